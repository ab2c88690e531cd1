"""A route for each destination. A sender's library is imported only when the sender is made."""

import os
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from sceewlog.assembly.entry_points import load_plugin
from sceewlog.assembly.formats import Formats
from sceewlog.config.credentials import FcmData, MqttServer, read_fcm_data, read_mqtt_servers
from sceewlog.config.destination_options import TYPE_OPTIONS, FcmSettings
from sceewlog.config.load import DestinationSettings
from sceewlog.delivery.route import Route
from sceewlog.errors import InputError
from sceewlog.formats.base import Format
from sceewlog.formats.comments import Comments
from sceewlog.formats.fcm import Fcm, FirestoreRecord
from sceewlog.formats.script import ScriptArguments
from sceewlog.senders.base import Sender
from sceewlog.senders.comments import CommentSender
from sceewlog.senders.folder import FolderSender
from sceewlog.senders.script import ScriptSender


def google_account(data: FcmData) -> tuple[dict[str, Any], str]:
    """The service account and the project."""
    from sceewlog.senders.google import read_service_account

    assert data.service_file is not None
    account = read_service_account(data.service_file)
    if not (project := data.project or account.get("project_id")):
        raise InputError(f"{data.service_file}: has no project_id, and the data file has no projectid")
    return account, project


class Routes:
    """`offline` routes are for a replay: no credentials are needed. `healthy` lets heartbeats go."""

    def __init__(self, formats: Formats, offline: bool, healthy: Callable[[], bool] = lambda: True) -> None:
        self._formats = formats
        self._settings = formats.settings
        self._installation = formats.configuration.installation
        self._offline = offline
        self._healthy = healthy

    def all(self) -> list[Route]:
        return [route for each in self._formats.configuration.destinations for route in self.of(each)]

    def of(self, destination: DestinationSettings) -> list[Route]:
        builders = {
            "activemq": self._activemq,
            "mqtt": self._mqtt,
            "cap-file": self._cap_file,
            "push": self._push,
            "fcm": self._fcm,
            "script": self._script,
        }
        if destination.type == "comment" and destination.own is None:
            return list(self._comment(destination))
        return list(builders.get(destination.type, self._plugin)(destination))

    def fcm_data(self, settings: FcmSettings, key: str, needs_topic: bool = True, optional: bool = False) -> FcmData:
        path = settings.data_file
        if (self._offline or optional) and (path is None or not os.access(path, os.R_OK)):
            return FcmData()
        if path is None:
            raise InputError(f"{key}dataFile: must name the file with the project and its service account")
        return read_fcm_data(path, self._installation, needs_topic)

    def _route(
        self, destination: DestinationSettings, form: Format, sender: Callable[[], Sender], **traits: Any
    ) -> Route:
        policy = destination.policy
        cancel = form.cancels if policy.cancel is None else policy.cancel
        max_age_s = policy.max_age_s or self._settings.max_age_s
        route = Route(destination.name, destination.type, form, sender, max_age_s, destination.profiles, cancel)
        return replace(route, **traits)

    def _format(self, destination: DestinationSettings, default: str) -> Format:
        key = destination.prefix + ("messageFormat" if destination.prefix == "ActiveMQ." else "format")
        return self._formats.named(destination.format or default, destination, key)

    def _only(self, destination: DestinationSettings, *formats: str) -> None:
        if destination.format.lower() not in ("", *formats):
            allowed = f"it must be {formats[0]}" if formats else f"the type {destination.type} has its own"
            raise InputError(f"{destination.prefix}format: {destination.format!r} is not allowed: {allowed}")

    def _activemq(self, destination: DestinationSettings) -> Iterator[Route]:
        form = self._format(destination, "qml1.2-rt")
        if not destination.own.topic:
            raise InputError(f"{destination.prefix}topic: must name a topic, such as /topic/eewd")

        def sender() -> Sender:
            from sceewlog.senders.stomp import StompSender

            return StompSender(destination.own, lambda: form.heartbeat(time.time()) if self._healthy() else None)

        yield self._route(destination, form, sender, takes_tests=form.marks_tests)

    def _mqtt(self, destination: DestinationSettings) -> Iterator[Route]:
        form, own = self._format(destination, "shakealert"), destination.own

        def sender(server: MqttServer) -> Sender:
            from sceewlog.senders.mqtt import MqttSender

            return MqttSender(server, own.timeout_s)

        if self._offline:
            yield self._route(destination, form, Sender)
            return
        if own.auth_file is None:
            raise InputError(f"{destination.prefix}authFile: must name the JSON file of servers")
        for server in read_mqtt_servers(own.auth_file, own, self._installation):
            yield self._route(destination, form, partial(sender, server), name=f"{destination.name}.{server.name}")

    def _cap_file(self, destination: DestinationSettings) -> Iterator[Route]:
        self._only(destination, "cap1.2")
        own = destination.own
        if own.folder is None:
            raise InputError(f"{destination.prefix}folder: must name the folder for the files")
        sender = partial(FolderSender, own.folder, "%" not in own.prefix + own.file_name + own.suffix)
        yield self._route(destination, self._formats.cap(destination), sender, takes_tests=True)

    def _fcm_sender(self, settings: FcmSettings, data: FcmData, parallel: int = 1) -> Sender:
        from sceewlog.senders.fcm import FcmSender

        return FcmSender(settings, *google_account(data), parallel)

    def _fcm_format(self, settings: FcmSettings, data: FcmData) -> Fcm:
        language = self._settings.language[:2]
        self._formats.gazetteer.load([language])
        return Fcm(data, self._formats.gazetteer, language, settings.time_to_live_s)

    def _fcm(self, destination: DestinationSettings) -> Iterator[Route]:
        self._only(destination)
        own = destination.own
        data = self.fcm_data(own, destination.prefix)
        yield self._route(destination, self._fcm_format(own, data), partial(self._fcm_sender, own, data), phones=True)

        def firestore() -> Sender:
            from sceewlog.senders.firebase import FirestoreSender

            return FirestoreSender(*google_account(data), own.timeout_s)

        if data.collection:
            name = "firestore" if destination.prefix == "FCM." else f"{destination.name}.firestore"
            yield self._route(
                destination, FirestoreRecord(data.collection), firestore, name=name, type="firestore", cancel=False
            )

    def _push(self, destination: DestinationSettings) -> Iterator[Route]:
        from sceewlog.formats.push import Push, load_cells

        self._only(destination)
        own = destination.own
        if not own.languages:
            raise InputError(f"{destination.prefix}languages: must hold en, es or both")
        data = FcmData() if self._offline else self.fcm_data(own, destination.prefix, needs_topic=False)
        form = Push(own, load_cells(own), self._formats.shaking)
        yield self._route(destination, form, partial(self._fcm_sender, own, data, own.parallel), phones=True)

    def _script(self, destination: DestinationSettings) -> Iterator[Route]:
        self._only(destination)

        def sender() -> Sender:
            try:
                return ScriptSender(destination.name, destination.own)
            except InputError as error:
                raise InputError(f"{destination.prefix}script: {error}") from error

        yield self._route(destination, ScriptArguments(), sender)

    def _comment(self, destination: DestinationSettings) -> Iterator[Route]:
        fcm, message = self._settings.fcm, None
        if fcm.active and fcm.comment:
            message = self._fcm_format(fcm, self.fcm_data(fcm, "FCM.", needs_topic=False, optional=True))
        yield self._route(destination, Comments(self._settings.eew.comment, message), CommentSender)

    def _plugin(self, destination: DestinationSettings) -> Iterator[Route]:
        factory = load_plugin("senders", destination.type, destination.prefix + "type", TYPE_OPTIONS)
        yield self._route(destination, self._format(destination, "qml1.2-rt"), partial(factory, destination.own))
