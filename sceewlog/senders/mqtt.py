"""One MQTT server, at QoS 1."""

from __future__ import annotations

import socket
import ssl
import threading
import time
from contextlib import suppress
from math import ceil, inf
from typing import Any

from sceewlog.config.broker_options import MqttSettings
from sceewlog.config.credentials import MqttServer
from sceewlog.errors import require
from sceewlog.formats.base import Message
from sceewlog.senders.base import Result, delivered, give_up, not_taken
from sceewlog.senders.linked import LinkedSender, Refused, TooLarge, Withdrawn, reset_on_close
from sceewlog.senders.tls import tls_context

_KEEPALIVE_S = 10
_LOGIN_PATIENCE_S = 1.0
_MAX_EXPIRY_S = 2**32 - 1
_UNSENT = 0  # no packet has this ID
# MQTT 5's reason codes.
_NO_SUBSCRIBERS, _PACKET_TOO_LARGE, _PAYLOAD_INVALID = 0x10, 0x95, 0x99
# A PUBLISH beside its topic and body: type, topic's length, packet ID and the properties' length.
_PUBLISH_BYTES, _EXPIRY_BYTES = 6, 5


class _ClientId:
    """A broker ends a connection when another logs in with its client ID, so logins take turns.

    A second ID is no way out: an access list may hang on the ID, and MQTT 3.1.1 denies in silence.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holder: _MqttLink | None = None
        self._kept_until = -inf
        self._last_login = -inf
        self._patience_s = _LOGIN_PATIENCE_S

    def claim(self, link: _MqttLink, dialled_at: float) -> None:
        """Raises Withdrawn if another login is under way, or has succeeded since this one was dialled."""
        with self._lock:
            now = time.monotonic()
            if holder := self._holder:
                if dialled_at < self._last_login or now < self._kept_until:
                    raise Withdrawn
                holder.displaced = True
                if not holder.logged_in:
                    self._patience_s *= 2  # so that the slowest login gets through in the end
            self._holder, self._kept_until = link, now + self._patience_s

    def confirm(self, link: _MqttLink, took_s: float) -> None:
        with self._lock:
            if link.displaced:
                raise Withdrawn
            link.logged_in, self._last_login, self._kept_until = True, time.monotonic(), -inf
            self._patience_s = max(_LOGIN_PATIENCE_S, 2 * took_s)

    def release(self, link: _MqttLink) -> None:
        with self._lock:
            if self._holder is link:
                self._holder = None
                if not link.logged_in:
                    self._patience_s = _LOGIN_PATIENCE_S


class _MqttLink:
    """A client serves one connection, and then goes with the queue from which it would resend stale alerts."""

    def __init__(
        self, paho: Any, server: MqttServer, settings: MqttSettings, tls: ssl.SSLContext | None, client_id: _ClientId
    ) -> None:
        self.displaced = self.logged_in = False
        self._paho = paho
        self._server = server
        self._expiry = settings.expiry and server.protocol == "5"
        self._client_id = client_id
        self._dialled_at = time.monotonic()
        self._refusal = ""
        self._accepted = self._too_large = False
        self._test_topic = settings.test_topic
        self._max_packet_bytes = inf
        self._awaited: dict[int, str] = {}  # the topics, by packet ID
        self.answers: dict[int, Result] = {}
        protocol = paho.MQTTv5 if server.protocol == "5" else paho.MQTTv311
        self._client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, server.client_id, protocol=protocol, reconnect_on_failure=False
        )
        client.connect_timeout = settings.timeout_s
        client.on_socket_open, client.on_connect = self._on_socket_open, self._on_connect
        client.on_publish, client.on_disconnect = self._on_publish, self._on_disconnect
        client.on_unsubscribe = self._on_unsubscribe
        if server.protocol == "5":
            client._handle_pubackcomp = self._read_acknowledgement
        if server.username:
            client.username_pw_set(server.username, server.password or None)
        if tls:
            client.tls_set_context(tls)
        try:
            self._log_in(settings.timeout_s)
        except BaseException:
            self.close(abort=True)
            raise

    def _log_in(self, timeout_s: float) -> None:
        self._client.connect(self._server.host, self._server.port, _KEEPALIVE_S)
        start = time.monotonic()
        while not self._accepted:
            if self.displaced:
                raise Withdrawn
            if time.monotonic() - start > timeout_s:
                raise TimeoutError(f"no answer to the login within {timeout_s:g} s")
            self.listen(0.05)
        self._client_id.confirm(self, time.monotonic() - start)

    def _on_socket_open(self, client: Any, userdata: Any, opened: socket.socket) -> None:
        """The last moment before the login leaves."""
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._server.client_id:
            self._client_id.claim(self, self._dialled_at)

    def _on_connect(self, client: Any, userdata: Any, flags: Any, reason: Any, properties: Any) -> None:
        self._accepted, self._refusal = not reason.is_failure, str(reason) if reason.is_failure else ""
        self._max_packet_bytes = getattr(properties, "MaximumPacketSize", inf)

    def _on_disconnect(self, client: Any, userdata: Any, flags: Any, reason: Any, properties: Any) -> None:
        if flags.is_disconnect_packet_from_server and not self.displaced:
            self._refusal = f"the broker ended the connection: {reason}"
            self._too_large = reason.value == _PACKET_TOO_LARGE

    def _on_unsubscribe(self, client: Any, userdata: Any, message_id: int, reasons: Any, properties: Any) -> None:
        self.answers[message_id] = delivered()

    def _read_acknowledgement(self, command: str) -> Any:
        """Mosquitto's message_size_limit answers with a code that no PUBACK may have, so paho would end the link."""
        packet = self._client._in_packet["packet"]
        if too_large := packet[2:3] == bytes([_PACKET_TOO_LARGE]):
            packet[2] = _PAYLOAD_INVALID
            topic = self._awaited.get(message_id := int.from_bytes(packet[:2], "big"), "")
        code = self._paho.Client._handle_pubackcomp(self._client, command)
        if too_large:
            self.answers[message_id] = give_up(self._refused(topic, "Packet too large"))
        return code

    def _refused(self, topic: str, reason: object) -> str:
        return f"{self._server.host}:{self._server.port}: refused for the topic {topic}: {reason}"

    def _on_publish(self, client: Any, userdata: Any, message_id: int, reason: Any, properties: Any) -> None:
        refusal = self._refused(self._awaited.pop(message_id, ""), reason)
        if reason.value == _PAYLOAD_INVALID:
            self.answers[message_id] = give_up(refusal)
        elif reason.is_failure:
            self.answers[message_id] = not_taken(refusal, 0.5, 0.5)
        else:
            detail = "nobody is subscribed" if reason.value == _NO_SUBSCRIBERS else ""
            self.answers[message_id] = delivered(detail, f"PUBACK {message_id} {reason}")

    def listen(self, wait_s: float) -> None:
        """Read, write and ping. The owner's thread does this; paho gets none of its own."""
        self._check(self._client.loop(wait_s))

    def _check(self, code: Any) -> None:
        if self._too_large:
            raise TooLarge(self._refusal)
        if self._refusal:
            raise ConnectionError(self._refusal) if self._accepted else Refused(f"refused: {self._refusal}")
        if code != self._paho.MQTT_ERR_SUCCESS:
            raise ConnectionError(self._paho.error_string(code))

    def keep_alive(self) -> None:
        if self.displaced and not self._awaited:  # or else an acknowledgement may still be on the way
            raise ConnectionError("the broker was slow to confirm, so a new connection takes over")
        self.listen(0)

    def ask(self) -> int:
        """Ending a subscription that does not exist changes nothing, and must be answered."""
        code, message_id = self._client.unsubscribe(self._server.topic)
        self._check(code)
        self.answers.pop(message_id, None)
        return int(message_id)

    def publish(self, message: Message, test: bool = False) -> int:
        if self.displaced:
            raise Withdrawn
        topic = self._test_topic if test else self._server.topic
        properties = None
        if self._expiry and message.expires is not None:
            from paho.mqtt.packettypes import PacketTypes
            from paho.mqtt.properties import Properties

            # An interval, so no other clock matters. The extra second is for brokers that count whole seconds.
            properties = Properties(PacketTypes.PUBLISH)
            properties.MessageExpiryInterval = ceil(min(max(message.expires - time.time(), 0) + 1, _MAX_EXPIRY_S))
        if (size := _packet_bytes(topic, message.body, properties is not None)) > self._max_packet_bytes:
            reason = f"{size} bytes exceed the broker's limit of {self._max_packet_bytes}"
            self.answers[_UNSENT] = give_up(self._refused(topic, reason))
            return _UNSENT
        published = self._client.publish(topic, message.body, qos=1, properties=properties)
        self._check(published.rc)
        self._awaited[published.mid] = topic
        self.answers.pop(published.mid, None)  # IDs come round again, and nobody may have waited for the last answer
        return int(published.mid)

    def close(self, abort: bool) -> None:
        client = self._client
        # This also breaks the cycles that would keep paho's own sockets open.
        client.on_socket_open = client.on_connect = client.on_publish = client.on_disconnect = None
        client.on_unsubscribe = client._handle_pubackcomp = None
        if connection := client.socket():
            if abort:
                reset_on_close(connection)
            else:
                with suppress(OSError):
                    client.disconnect()
            connection.close()
        self._client_id.release(self)


def _packet_bytes(topic: str, body: bytes, expires: bool) -> int:
    size = _PUBLISH_BYTES + len(topic.encode()) + len(body) + _EXPIRY_BYTES * expires
    return size + ceil((size - 1).bit_length() / 7)  # the length of all but the type, at 7 bits a byte


class MqttSender(LinkedSender[_MqttLink]):
    def __init__(self, server: MqttServer, settings: MqttSettings) -> None:
        super().__init__(f"{server.host}:{server.port}", settings.timeout_s, settings.test_topic)
        self.address = f"{self._address} {server.topic}"
        self._paho = require("paho.mqtt.client", "mqtt", "an MQTT destination")
        self._server = server
        self._settings = settings
        self._tls = tls_context(server.tls)
        self._client_id = _ClientId()

    def connect(self) -> _MqttLink:
        return _MqttLink(self._paho, self._server, self._settings, self._tls, self._client_id)

    def keep_alive(self, link: _MqttLink) -> None:
        link.keep_alive()
