"""stomp.py's protocol on a socket of our own.

Its stock transport has no deadlines, leaves Nagle's algorithm on, and misses a TLS peer's close.
"""

import re
import socket
import ssl
import time
from contextlib import suppress
from math import inf
from typing import Any

from stomp.protocol import Protocol11
from stomp.transport import BaseTransport
from stomp.utils import parse_frame

from sceewlog.config.broker_options import BrokerSettings
from sceewlog.senders.linked import Refused, reset_on_close

Frame = Any

MAX_FRAME_BYTES = 16 * 2**20
# ActiveMQ allows a heart-beat no lateness, so they go far more often than promised.
PROMISED_BEAT_S = 30.0
BEAT_S = 5.0
_HEADER_END = re.compile(rb"\r?\n\r?\n")
_CONTENT_LENGTH = re.compile(rb"\ncontent-length: *(\d{1,12})")


class FrameSplitter:
    """Cuts a stream of bytes into frames."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[Frame]:
        self._pending += data
        frames = []
        while (end := self._end_of_frame()) >= 0:
            if frame := parse_frame(self._pending[:end]):
                frames.append(frame)
            self._pending = self._pending[end + 1 :]
        if len(self._pending) > MAX_FRAME_BYTES:
            raise ConnectionError(f"a frame is larger than the limit of {MAX_FRAME_BYTES // 2**20} MiB")
        return frames

    def _end_of_frame(self) -> int:
        self._pending = self._pending.lstrip(b"\r\n")
        zero = self._pending.find(b"\0")
        headers = _HEADER_END.search(self._pending, 0, zero) if zero >= 0 else None
        if headers and (length := _CONTENT_LENGTH.search(self._pending, 0, headers.start())):
            end = headers.end() + int(length[1])
            return end if end < len(self._pending) else -1
        return zero


class _Transport(BaseTransport):
    def __init__(self, connection: socket.socket) -> None:
        super().__init__(auto_decode=False)
        self.vhost = None
        self._connection = connection

    def send(self, encoded_frame: bytes) -> None:
        self._connection.sendall(encoded_frame)


class StompLink:
    """Connected and logged in when made. It has no thread: its owner reads, which also keeps up the heart-beats."""

    def __init__(self, settings: BrokerSettings, tls: ssl.SSLContext | None) -> None:
        self._settings = settings
        self._splitter = FrameSplitter()
        self._probe_sent: float | None = None
        self._last_heard = time.monotonic()
        self._next_beat = inf
        self.server = ""  # the broker's name for itself, such as ActiveMQ/5.17.2
        self._socket = socket.create_connection((settings.hostname, settings.port), settings.timeout_s)
        try:
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if tls:
                self._socket = tls.wrap_socket(self._socket, server_hostname=settings.hostname)
            # Without content-length ActiveMQ makes a TextMessage, the only kind that G-FAST takes.
            self.protocol = Protocol11(_Transport(self._socket), auto_content_length=False)
            self.write = self._socket.sendall
            self._log_in()
        except BaseException:
            self._socket.close()
            raise

    def _log_in(self) -> None:
        # None are asked of the broker: the receipts of `check_alive` prove both directions.
        headers = {"heart-beat": f"{PROMISED_BEAT_S * 1000:.0f},0"}
        login = self._settings.username or None, self._settings.password or None
        self.protocol.connect(*login, headers=headers, with_connect_command=True)
        deadline = time.monotonic() + self._settings.timeout_s
        while (left := deadline - time.monotonic()) > 0:
            for frame in self.read(left):
                if frame.cmd == "CONNECTED":
                    self.server, self._next_beat = frame.headers.get("server", ""), time.monotonic() + BEAT_S
                    return
        raise TimeoutError(f"no answer to the login within {self._settings.timeout_s:g} s")

    def read(self, wait_s: float) -> list[Frame]:
        """The frames that have come. It may return none before `wait_s` is over. Raises Refused for an ERROR frame."""
        self._beat()
        self._socket.settimeout(min(wait_s, BEAT_S))
        try:
            data = self._socket.recv(65536)
        except (TimeoutError, BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            frames = []
        else:
            if not data:
                raise ConnectionError("the broker closed the connection")
            self._probe_sent, self._last_heard = None, time.monotonic()
            frames = self._splitter.feed(data)
        self._socket.settimeout(self._settings.timeout_s)
        for frame in frames:
            if frame.cmd == "ERROR":
                reason = frame.headers.get("message", "no reason given")[:300]
                secret = self._settings.password
                raise Refused("refused: " + (re.sub(rf"\b{re.escape(secret)}\b", "***", reason) if secret else reason))
        return frames

    def check_alive(self, every_s: float) -> None:
        """After a silence, ask for a receipt that publishes nothing. Raises TimeoutError if none came."""
        self._beat()
        now = time.monotonic()
        if self._probe_sent is not None and now - self._probe_sent > self._settings.timeout_s:
            raise TimeoutError(f"no answer within {self._settings.timeout_s:g} s")
        if self._probe_sent is None and now - self._last_heard > every_s:
            self._probe_sent = now
            self.protocol.abort(self.protocol.begin("probe"), receipt="probe")

    def _beat(self) -> None:
        if (now := time.monotonic()) >= self._next_beat:
            self._next_beat = now + BEAT_S
            self.write(b"\n")

    def close(self, abort: bool) -> None:
        if abort:
            reset_on_close(self._socket)
        else:
            with suppress(OSError):
                self.protocol.send_frame("DISCONNECT")
        self._socket.close()
