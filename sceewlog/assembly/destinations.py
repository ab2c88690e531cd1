"""From settings to destinations. A sender's library is imported only when the sender is made."""

import os
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import inf
from typing import Any

from sceewlog.assembly.entry_points import load_plugin
from sceewlog.assembly.formats import Formats
from sceewlog.assembly.staff_addresses import check_test_addresses
from sceewlog.config.credentials import FcmData, read_fcm_data, read_mqtt_servers
from sceewlog.config.destination_options import TYPE_OPTIONS
from sceewlog.config.format_options import UNSIGNED
from sceewlog.config.load import DestinationSettings
from sceewlog.config.phone_options import FcmSettings
from sceewlog.config.topics import with_prefix
from sceewlog.core.identity import SameEarthquake
from sceewlog.delivery.destination import Destination
from sceewlog.delivery.identified import IdentifiedDestination
from sceewlog.delivery.phones.budget import RequestBudget
from sceewlog.delivery.phones.cell_plan import CellPlanner
from sceewlog.delivery.phones.cells import CellLedger
from sceewlog.delivery.settling import Settler
from sceewlog.delivery.waves import Waves
from sceewlog.errors import InputError
from sceewlog.formats.base import Format
from sceewlog.formats.comments import Comments
from sceewlog.formats.fcm import FirestoreRecord
from sceewlog.formats.script import ScriptArguments
from sceewlog.formats.shakealert import ShakeAlert
from sceewlog.senders.base import Sender
from sceewlog.senders.comments import CommentSender
from sceewlog.senders.firebase import FirestoreSender
from sceewlog.senders.folder import FolderSender
from sceewlog.senders.mqtt import MqttSender
from sceewlog.senders.script import ScriptSender

PHONES_MAX_ORIGIN_AGE_S = 600.0
# They ring for whatever they get, or hand it to something that does.
_RINGING_TYPES = ("script", "fcm", "comment")


class Destinations:
    """`offline` destinations are for a replay: no credentials are needed. `healthy` lets heartbeats go."""

    def __init__(self, formats: Formats, offline: bool, healthy: Callable[[], bool] = lambda: True) -> None:
        self._formats = formats
        self._settings = formats.settings
        self._values = formats.configuration.values
        self._offline = offline
        self._healthy = healthy
        self._budgets: dict[object, RequestBudget] = {}

    def all(self) -> list[Destination]:
        configuration = self._formats.configuration
        destinations = [destination for each in configuration.destinations for destination in self.of(each)]
        if not self._offline:
            check_test_addresses(configuration)
        return destinations

    def of(self, configured: DestinationSettings) -> list[Destination]:
        builders = {
            "activemq": self._activemq,
            "mqtt": self._mqtt,
            "cap-file": self._cap_file,
            "push": self._push,
            "fcm": self._fcm,
            "script": self._script,
            "webhook": self._webhook,
            "chat": self._chat,
        }
        if self._offline:  # a replay needs no key, and leaves no signed warning lying about
            configured = replace(configured, cap=replace(configured.cap, signing=UNSIGNED))
        if configured.type == "comment" and configured.own is None:
            return list(self._comment(configured))
        return list(builders.get(configured.type, self._plugin)(configured))

    def fcm_data(self, settings: FcmSettings, key: str, needs_topic: bool = True, optional: bool = False) -> FcmData:
        path = settings.data_file
        if (self._offline or optional) and (path is None or not os.access(path, os.R_OK)):
            return FcmData()
        if path is None:
            raise InputError(f"{key}dataFile: must name the file with the project and its service account")
        return read_fcm_data(path, self._values.installation, needs_topic)

    def _activemq(self, configured: DestinationSettings) -> Iterator[Destination]:
        form = self._format(configured, "qml1.2-rt")
        if not configured.own.topic:
            raise InputError(f"{configured.prefix}topic: must name a topic, such as /topic/eewd")
        self._values.warnings.extend(self._likely_mistakes(configured))

        def sender() -> Sender:
            from sceewlog.senders.stomp import StompSender

            return StompSender(configured.own, lambda: form.heartbeat(time.time()) if self._healthy() else None)

        yield self._make(configured, form, sender, takes_tests=form.marks_tests)

    def _likely_mistakes(self, configured: DestinationSettings) -> Iterator[str]:
        own, prefix = configured.own, configured.prefix
        for key, name in (("topic", own.topic), ("hbtopic", own.heartbeat_topic), ("testTopic", own.test_topic)):
            if (meant := with_prefix(name)) != name:
                yield (
                    f"{prefix}{key}: ActiveMQ Classic takes {name} for the name of a queue, where subscribers of a "
                    f"topic get nothing; write {meant} if that is meant. On Artemis a bare name is right"
                )
        entry = self._values.entries.get(prefix + "hostname")
        if not own.broker.hostname:
            yield f"{prefix}hostname is empty, so the destination {configured.name} has no broker"
        elif prefix != "ActiveMQ." and not (entry and entry.values):
            yield f"{prefix}hostname is not set, so {configured.name} sends to {own.broker.hostname}:{own.broker.port}"

    def _mqtt(self, configured: DestinationSettings) -> Iterator[Destination]:
        form, own = self._format(configured, "shakealert"), configured.own
        if self._offline:
            yield self._make(configured, form, Sender)
            return
        if own.auth_file is None:
            raise InputError(f"{configured.prefix}authFile: must name the JSON file of servers")
        for server in read_mqtt_servers(own.auth_file, own, self._values.installation):
            name = f"{configured.name}.{server.name}"
            yield self._make(configured, form, partial(MqttSender, server, own), name=name)

    def _cap_file(self, configured: DestinationSettings) -> Iterator[Destination]:
        _allow_only(configured, "cap1.2")
        own = configured.own
        if own.folder is None:
            raise InputError(f"{configured.prefix}folder: must name the folder for the files")
        test_file = own.test_folder and own.test_folder / f"selftest-{configured.name}.xml"
        sender = partial(FolderSender, own.folder, "%" not in own.prefix + own.file_name + own.suffix, test_file)
        yield self._make(configured, self._formats.cap(configured), sender, takes_tests=True)

    def _push(self, configured: DestinationSettings) -> Iterator[Destination]:
        _allow_only(configured)
        own = configured.own
        form = self._formats.push(configured)
        data = FcmData() if self._offline else self.fcm_data(own, configured.prefix, needs_topic=False)
        cells = CellLedger(SameEarthquake(self._settings.same_earthquake))
        # An operator who sets this destination's maxAge means it for every cell.
        planner = CellPlanner(form, cells, self._waves(configured), not configured.policy.max_age_s, own.late_limit_s)
        yield self._for_phones(configured, form, data, own.parallel, planner=planner)

    def _fcm(self, configured: DestinationSettings) -> Iterator[Destination]:
        _allow_only(configured)
        own = configured.own
        data = self.fcm_data(own, configured.prefix)
        yield self._for_phones(configured, self._formats.fcm(own, data), data)

        def firestore() -> Sender:
            return FirestoreSender(*google_account(data), own.timeout_s)

        if data.collection:
            name = "firestore" if configured.prefix == "FCM." else f"{configured.name}.firestore"
            form = FirestoreRecord(data.collection)
            yield self._make(configured, form, firestore, name=name, type="firestore", cancel=False)

    def _comment(self, configured: DestinationSettings) -> Iterator[Destination]:
        fcm, message = self._settings.fcm, None
        if fcm.active and fcm.comment:
            message = self._formats.fcm(fcm, self.fcm_data(fcm, "FCM.", needs_topic=False, optional=True))
        yield self._make(configured, Comments(self._settings.eew.comment, message), CommentSender)

    def _script(self, configured: DestinationSettings) -> Iterator[Destination]:
        _allow_only(configured)

        def sender() -> Sender:
            try:
                return ScriptSender(configured.name, configured.own)
            except InputError as error:
                raise InputError(f"{configured.prefix}script: {error}") from error

        yield self._make(configured, ScriptArguments(), sender)

    def _webhook(self, configured: DestinationSettings) -> Iterator[Destination]:
        form = self._format(configured, "geojson")

        def sender() -> Sender:
            from sceewlog.senders.webhook import WebhookSender

            return WebhookSender(configured, form.extension, self._values.warnings.append)

        yield IdentifiedDestination.like(self._make(configured, form, sender, takes_tests=form.marks_tests))

    def _chat(self, configured: DestinationSettings) -> Iterator[Destination]:
        """A destination for each room, so that a retry for one neither delays the others nor repeats their text."""
        _allow_only(configured)
        own = configured.own
        form = self._formats.chat(configured)
        if self._offline:
            yield self._make(configured, form, Sender)
            return
        if not own.urls:
            raise InputError(f'{configured.prefix}urls: must hold an Apprise URL, such as "tgram://TOKEN/CHAT"')
        for number, url in enumerate(own.urls, 1):
            name = f"{configured.name}.{number}" if len(own.urls) > 1 else configured.name
            yield self._make(configured, form, partial(_chat_sender, configured, number, url), name=name)

    def _plugin(self, configured: DestinationSettings) -> Iterator[Destination]:
        factory = load_plugin("senders", configured.type, configured.prefix + "type", TYPE_OPTIONS)
        yield self._make(configured, self._format(configured, "qml1.2-rt"), partial(factory, configured.own))

    def _for_phones(
        self, configured: DestinationSettings, form: Format, data: FcmData, parallel: int = 1, **traits: Any
    ) -> Destination:
        def sender() -> Sender:
            from sceewlog.senders.fcm import FcmSender

            return FcmSender(configured.own, *google_account(data), parallel)

        # One for each project, with the limit of its first destination.
        budget = self._budgets.setdefault(data.project or data.service_file, RequestBudget(configured.own.max_requests))
        return self._make(configured, form, sender, phones=True, parallel=parallel, budget=budget, **traits)

    def _make(
        self, configured: DestinationSettings, form: Format, sender: Callable[[], Sender], **traits: Any
    ) -> Destination:
        policy = configured.policy
        cancel = form.cancels if policy.cancel is None else policy.cancel
        max_age_s = policy.max_age_s or self._settings.max_age_s
        destination = Destination(
            configured.name, configured.type, form, sender, max_age_s, configured.profiles, cancel
        )
        usual = PHONES_MAX_ORIGIN_AGE_S if traits.get("phones") else inf
        destination.max_origin_age_s = policy.max_origin_age_s or self._settings.max_origin_age_s or usual
        by_reference = configured.cap.lifecycle and configured.writes_cap
        destination.cancels_by_id = configured.type != "push" and not by_reference
        self._guard(destination, configured)
        return replace(destination, **traits)

    def _guard(self, destination: Destination, configured: DestinationSettings) -> None:
        """What the destination does about estimates that turn out wrong."""
        guards, form, kind = configured.guards, destination.format, configured.type
        destination.takes_corrections = kind not in _RINGING_TYPES
        destination.takes_reviews = kind not in (*_RINGING_TYPES, "push", "chat") and not configured.writes_cap
        if guards and guards.follow_up:
            if not form.follows_up:
                able = "push, chat, shakealert, geojson, and CAP with a lifecycle"
                raise InputError(f"{configured.prefix}followUp: must be false here; it is for {able}")
            destination.follow_up, destination.takes_reviews = self._settings.follow_up, isinstance(form, ShakeAlert)
        if guards and guards.settle_s:
            if kind != "push" and not configured.writes_cap:
                raise InputError(f"{configured.prefix}settle: must be 0, as only push and CAP warn by place")
            if guards.settle_s >= destination.max_age_s:
                raise InputError(f"{configured.prefix}settle: must be less than maxAge {destination.max_age_s:g} s")
            destination.settler = Settler(guards.settle_s, guards.settle_lead_s, self._waves(configured))
        elif kind == "push" and self._settings.corrections.active:  # a correction lowers what is still to be sent
            destination.settler = Settler(0.0, 0.0, self._waves(configured))

    def _waves(self, configured: DestinationSettings) -> Waves:
        by_clock = (configured.policy.max_origin_age_s or self._settings.max_origin_age_s) != inf
        return Waves(self._settings.report.s_wave_km_s, by_clock)

    def _format(self, configured: DestinationSettings, default: str) -> Format:
        key = configured.prefix + ("messageFormat" if configured.prefix == "ActiveMQ." else "format")
        return self._formats.named(configured.format or default, configured, key)


def google_account(data: FcmData) -> tuple[dict[str, Any], str]:
    """The service account and the project."""
    from sceewlog.senders.google import read_service_account

    assert data.service_file is not None
    account = read_service_account(data.service_file)
    if not (project := data.project or account.get("project_id")):
        raise InputError(f"{data.service_file}: has no project_id, and the data file has no projectid")
    return account, project


def _allow_only(configured: DestinationSettings, *formats: str) -> None:
    if configured.format.lower() not in ("", *formats):
        allowed = f"it must be {formats[0]}" if formats else f"the type {configured.type} has its own"
        raise InputError(f"{configured.prefix}format: {configured.format!r} is not allowed: {allowed}")


def _chat_sender(configured: DestinationSettings, number: int, url: str) -> Sender:
    """Its error does not quote the URL."""
    from sceewlog.senders.chat import ChatSender

    try:
        return ChatSender(url, configured.own)
    except ValueError:
        raise InputError(
            f"{configured.prefix}urls: Apprise cannot use URL {number}; check its service and tokens, and quote it"
        ) from None
