"""One MQTT server, at QoS 1."""

import socket
import ssl
import time
from contextlib import suppress
from typing import Any

from sceewlog.config.credentials import MqttServer
from sceewlog.errors import require
from sceewlog.formats.base import Message
from sceewlog.senders.linked import LinkedSender, Refused, reset_on_close
from sceewlog.senders.tls import tls_context

_KEEPALIVE_S = 10


class _MqttLink:
    """A client serves one connection, and then goes with the queue from which it would resend stale alerts."""

    def __init__(self, paho: Any, server: MqttServer, tls: ssl.SSLContext | None, timeout_s: float) -> None:
        self._paho = paho
        self._topic = server.topic
        self._answer: Any = None
        self._published: Any = None
        self._client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, server.client_id, reconnect_on_failure=False
        )
        client.connect_timeout = timeout_s
        client.on_connect = self._on_connect
        client.on_socket_open = lambda _, __, opened: opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if server.username:
            client.username_pw_set(server.username, server.password or None)
        if tls:
            client.tls_set_context(tls)
        try:
            client.connect(server.host, server.port, _KEEPALIVE_S)
            deadline = time.monotonic() + timeout_s
            while self._answer is None:
                if time.monotonic() > deadline:
                    raise TimeoutError(f"no answer to the login within {timeout_s:g} s")
                self.turn(0.05)
        except BaseException:
            self.close(abort=True)
            raise

    def _on_connect(self, client: Any, userdata: Any, flags: Any, reason: Any, properties: Any) -> None:
        self._answer = reason

    def turn(self, wait_s: float) -> None:
        """Read, write and ping. The owner's thread does this; paho gets none of its own."""
        self._check(self._client.loop(wait_s))

    def _check(self, code: Any) -> None:
        if self._answer is not None and self._answer.is_failure:
            raise Refused(f"refused: {self._answer}")
        if code != self._paho.MQTT_ERR_SUCCESS:
            raise ConnectionError(self._paho.error_string(code))

    def publish(self, message: Message) -> None:
        self._published = self._client.publish(self._topic, message.body, qos=1)
        self._check(self._published.rc)

    def confirmed(self, wait_s: float) -> bool:
        deadline = time.monotonic() + wait_s
        while not self._published.is_published() and (left := deadline - time.monotonic()) > 0:
            self.turn(left)
        return bool(self._published.is_published())

    def close(self, abort: bool) -> None:
        if connection := self._client.socket():
            if abort:
                reset_on_close(connection)
            else:
                with suppress(OSError):
                    self._client.disconnect()
            connection.close()
        self._client.on_connect = None  # breaks the cycle that would keep paho's own sockets open


class MqttSender(LinkedSender[_MqttLink]):
    def __init__(self, server: MqttServer, timeout_s: float) -> None:
        super().__init__(f"{server.host}:{server.port}", timeout_s)
        self._paho = require("paho.mqtt.client", "mqtt", "an MQTT destination")
        self._server = server
        self._tls = tls_context(server.tls)

    def connect(self) -> _MqttLink:
        return _MqttLink(self._paho, self._server, self._tls, self._timeout_s)

    def keep_alive(self, link: _MqttLink) -> None:
        link.turn(0)
