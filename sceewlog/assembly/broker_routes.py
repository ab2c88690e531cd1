"""The routes to ActiveMQ and MQTT."""

import time
from collections.abc import Iterator
from functools import partial

from sceewlog.assembly.route_builder import RouteBuilder
from sceewlog.config.credentials import MqttServer, read_mqtt_servers
from sceewlog.config.load import DestinationSettings
from sceewlog.config.topics import with_prefix
from sceewlog.delivery.route import Route
from sceewlog.errors import InputError
from sceewlog.senders.base import Sender


class BrokerRoutes(RouteBuilder):
    def _activemq(self, destination: DestinationSettings) -> Iterator[Route]:
        form = self._format(destination, "qml1.2-rt")
        if not destination.own.topic:
            raise InputError(f"{destination.prefix}topic: must name a topic, such as /topic/eewd")
        self._formats.configuration.values.warnings.extend(self._likely_mistakes(destination))

        def sender() -> Sender:
            from sceewlog.senders.stomp import StompSender

            return StompSender(destination.own, lambda: form.heartbeat(time.time()) if self._healthy() else None)

        yield self._route(destination, form, sender, takes_tests=form.marks_tests)

    def _likely_mistakes(self, destination: DestinationSettings) -> Iterator[str]:
        own, prefix = destination.own, destination.prefix
        for key, name in (("topic", own.topic), ("hbtopic", own.heartbeat_topic)):
            if (meant := with_prefix(name)) != name:
                yield (
                    f"{prefix}{key}: ActiveMQ takes {name} for the name of a queue, where subscribers of a topic get "
                    f"nothing; write {meant} if that is meant"
                )
        entry = self._formats.configuration.values.entries.get(prefix + "hostname")
        if not own.broker.hostname:
            yield f"{prefix}hostname is empty, so the destination {destination.name} has no broker"
        elif prefix != "ActiveMQ." and not (entry and entry.values):
            yield f"{prefix}hostname is not set, so {destination.name} sends to {own.broker.hostname}:{own.broker.port}"

    def _mqtt(self, destination: DestinationSettings) -> Iterator[Route]:
        form, own = self._format(destination, "shakealert"), destination.own

        def sender(server: MqttServer) -> Sender:
            from sceewlog.senders.mqtt import MqttSender

            return MqttSender(server, own)

        if self._offline:
            yield self._route(destination, form, Sender)
            return
        if own.auth_file is None:
            raise InputError(f"{destination.prefix}authFile: must name the JSON file of servers")
        for server in read_mqtt_servers(own.auth_file, own, self._installation):
            yield self._route(destination, form, partial(sender, server), name=f"{destination.name}.{server.name}")
