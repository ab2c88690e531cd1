"""ActiveMQ and MQTT."""

import time
from collections.abc import Iterator
from functools import partial

from sceewlog.assembly.destination_builder import DestinationBuilder
from sceewlog.config.credentials import MqttServer, read_mqtt_servers
from sceewlog.config.load import DestinationSettings
from sceewlog.config.topics import with_prefix
from sceewlog.delivery.destination import Destination
from sceewlog.errors import InputError
from sceewlog.senders.base import Sender


class BrokerDestinations(DestinationBuilder):
    def _activemq(self, configured: DestinationSettings) -> Iterator[Destination]:
        form = self._format(configured, "qml1.2-rt")
        if not configured.own.topic:
            raise InputError(f"{configured.prefix}topic: must name a topic, such as /topic/eewd")
        self._formats.configuration.values.warnings.extend(self._likely_mistakes(configured))

        def sender() -> Sender:
            from sceewlog.senders.stomp import StompSender

            return StompSender(configured.own, lambda: form.heartbeat(time.time()) if self._healthy() else None)

        yield self._make(configured, form, sender, takes_tests=form.marks_tests)

    def _likely_mistakes(self, configured: DestinationSettings) -> Iterator[str]:
        own, prefix = configured.own, configured.prefix
        for key, name in (("topic", own.topic), ("hbtopic", own.heartbeat_topic)):
            if (meant := with_prefix(name)) != name:
                yield (
                    f"{prefix}{key}: ActiveMQ takes {name} for the name of a queue, where subscribers of a topic get "
                    f"nothing; write {meant} if that is meant"
                )
        entry = self._formats.configuration.values.entries.get(prefix + "hostname")
        if not own.broker.hostname:
            yield f"{prefix}hostname is empty, so the destination {configured.name} has no broker"
        elif prefix != "ActiveMQ." and not (entry and entry.values):
            yield f"{prefix}hostname is not set, so {configured.name} sends to {own.broker.hostname}:{own.broker.port}"

    def _mqtt(self, configured: DestinationSettings) -> Iterator[Destination]:
        form, own = self._format(configured, "shakealert"), configured.own

        def sender(server: MqttServer) -> Sender:
            from sceewlog.senders.mqtt import MqttSender

            return MqttSender(server, own)

        if self._offline:
            yield self._make(configured, form, Sender)
            return
        if own.auth_file is None:
            raise InputError(f"{configured.prefix}authFile: must name the JSON file of servers")
        for server in read_mqtt_servers(own.auth_file, own, self._installation):
            yield self._make(configured, form, partial(sender, server), name=f"{configured.name}.{server.name}")
