"""From settings to destinations. A sender's library is imported only when the sender is made."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from sceewlog.assembly.broker_destinations import BrokerDestinations
from sceewlog.assembly.entry_points import load_plugin
from sceewlog.assembly.phone_destinations import PhoneDestinations
from sceewlog.assembly.web_destinations import WebDestinations
from sceewlog.config.destination_options import TYPE_OPTIONS
from sceewlog.config.format_options import UNSIGNED
from sceewlog.config.load import DestinationSettings
from sceewlog.delivery.destination import Destination
from sceewlog.errors import InputError
from sceewlog.formats.script import ScriptArguments
from sceewlog.senders.base import Sender
from sceewlog.senders.folder import FolderSender
from sceewlog.senders.script import ScriptSender


class Destinations(BrokerDestinations, PhoneDestinations, WebDestinations):
    def all(self) -> list[Destination]:
        return [destination for each in self._formats.configuration.destinations for destination in self.of(each)]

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

    def _cap_file(self, configured: DestinationSettings) -> Iterator[Destination]:
        self._only(configured, "cap1.2")
        own = configured.own
        if own.folder is None:
            raise InputError(f"{configured.prefix}folder: must name the folder for the files")
        sender = partial(FolderSender, own.folder, "%" not in own.prefix + own.file_name + own.suffix)
        yield self._make(configured, self._formats.cap(configured), sender, takes_tests=True)

    def _script(self, configured: DestinationSettings) -> Iterator[Destination]:
        self._only(configured)

        def sender() -> Sender:
            try:
                return ScriptSender(configured.name, configured.own)
            except InputError as error:
                raise InputError(f"{configured.prefix}script: {error}") from error

        yield self._make(configured, ScriptArguments(), sender)

    def _plugin(self, configured: DestinationSettings) -> Iterator[Destination]:
        factory = load_plugin("senders", configured.type, configured.prefix + "type", TYPE_OPTIONS)
        yield self._make(configured, self._format(configured, "qml1.2-rt"), partial(factory, configured.own))
