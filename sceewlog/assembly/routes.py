"""A route for each destination. A sender's library is imported only when the sender is made."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from sceewlog.assembly.broker_routes import BrokerRoutes
from sceewlog.assembly.entry_points import load_plugin
from sceewlog.assembly.phone_routes import PhoneRoutes
from sceewlog.assembly.web_routes import WebRoutes
from sceewlog.config.destination_options import TYPE_OPTIONS
from sceewlog.config.format_options import UNSIGNED
from sceewlog.config.load import DestinationSettings
from sceewlog.delivery.route import Route
from sceewlog.errors import InputError
from sceewlog.formats.script import ScriptArguments
from sceewlog.senders.base import Sender
from sceewlog.senders.folder import FolderSender
from sceewlog.senders.script import ScriptSender


class Routes(BrokerRoutes, PhoneRoutes, WebRoutes):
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
            "webhook": self._webhook,
            "chat": self._chat,
        }
        if self._offline:  # a replay needs no key, and leaves no signed warning lying about
            destination = replace(destination, cap=replace(destination.cap, signing=UNSIGNED))
        if destination.type == "comment" and destination.own is None:
            return list(self._comment(destination))
        return list(builders.get(destination.type, self._plugin)(destination))

    def _cap_file(self, destination: DestinationSettings) -> Iterator[Route]:
        self._only(destination, "cap1.2")
        own = destination.own
        if own.folder is None:
            raise InputError(f"{destination.prefix}folder: must name the folder for the files")
        sender = partial(FolderSender, own.folder, "%" not in own.prefix + own.file_name + own.suffix)
        yield self._route(destination, self._formats.cap(destination), sender, takes_tests=True)

    def _script(self, destination: DestinationSettings) -> Iterator[Route]:
        self._only(destination)

        def sender() -> Sender:
            try:
                return ScriptSender(destination.name, destination.own)
            except InputError as error:
                raise InputError(f"{destination.prefix}script: {error}") from error

        yield self._route(destination, ScriptArguments(), sender)

    def _plugin(self, destination: DestinationSettings) -> Iterator[Route]:
        factory = load_plugin("senders", destination.type, destination.prefix + "type", TYPE_OPTIONS)
        yield self._route(destination, self._format(destination, "qml1.2-rt"), partial(factory, destination.own))
