"""stomp.py's protocol on a socket of our own.

Its stock transport has no deadlines, leaves Nagle's algorithm on, and misses a TLS peer's close.
"""

import logging
import re
import socket
import ssl
import time
from contextlib import suppress
from functools import cache
from math import inf

from stomp.protocol import Protocol11
from stomp.transport import BaseTransport

from sceewlog.config.broker_options import BrokerSettings
from sceewlog.senders.linked import Refused, TooLarge, reset_on_close
from sceewlog.senders.stomp_frames import MAX_FRAME_BYTES, Frame, FrameSplitter

log = logging.getLogger(__name__)

# ActiveMQ allows a heart-beat no lateness, so they go far more often than promised.
PROMISED_BEAT_S = 30.0
BEAT_S = 5.0
_ASKED_BEAT_MS = 500
# Artemis before 2.24 keeps a session for every transaction that was ever begun.
_LEAKS_TRANSACTIONS = re.compile(r"Artemis/(1\.|2\.(1?\d|2[0-3])\.)")
# In the words of ActiveMQ and of RabbitMQ.
_TOO_LARGE = re.compile(r"maximum (data length|frame size)|larger than (configured )?max|frame.too.(big|large)", re.I)


class _Transport(BaseTransport):
    def __init__(self, connection: socket.socket) -> None:
        super().__init__(auto_decode=False)
        self.vhost = None
        self._connection = connection

    def send(self, encoded_frame: bytes) -> None:
        self._connection.sendall(encoded_frame)


class StompLink:
    """Connected and logged in when made. It has no thread: its owner reads, which also keeps up the heart-beats."""

    def __init__(self, settings: BrokerSettings, tls: ssl.SSLContext | None, max_bytes: int = MAX_FRAME_BYTES) -> None:
        self._settings = settings
        self._max_bytes = max_bytes
        self._probe_sent: float | None = None
        self._last_heard = time.monotonic()
        self._next_beat = inf
        self.server = ""  # the broker's name for itself, such as ActiveMQ/5.17.2
        self._open(tls, asks_for_beats=False)
        if _LEAKS_TRANSACTIONS.search(self.server):
            self.close(abort=False)
            self._open(tls, asks_for_beats=True)

    @property
    def is_artemis(self) -> bool:
        return "Artemis" in self.server

    @property
    def is_rabbitmq(self) -> bool:
        return self.server.startswith("RabbitMQ")

    def warn_of_prefixes(self, *names: str) -> None:
        if self.is_artemis:
            for name in names:
                _warn_of_prefix(f"{self._settings.hostname}:{self._settings.port}", name)

    def _open(self, tls: ssl.SSLContext | None, asks_for_beats: bool) -> None:
        settings = self._settings
        self._splitter, self._next_beat, self.beats_come = FrameSplitter(self._max_bytes), inf, asks_for_beats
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
        # As a rule none are asked of the broker: the receipts of `check_alive` prove both directions.
        headers = {"heart-beat": f"{PROMISED_BEAT_S * 1000:.0f},{_ASKED_BEAT_MS if self.beats_come else 0}"}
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
                said = f"{reason} {(frame.body or b'')[:300].decode(errors='replace')}"
                reason = re.sub(rf"\b{re.escape(secret)}\b", "***", reason) if secret else reason
                if _TOO_LARGE.search(said):
                    raise TooLarge(f"refused as too large: {reason}")
                raise Refused(f"refused: {reason}")
        return frames

    def check_alive(self, every_s: float) -> None:
        """After a silence, ask for a receipt that publishes nothing. Raises TimeoutError if none came."""
        self._beat()
        now = time.monotonic()
        if self._probe_sent is not None and now - self._probe_sent > self._settings.timeout_s:
            raise TimeoutError(f"no answer within {self._settings.timeout_s:g} s")
        if self._probe_sent is None and now - self._last_heard > every_s:
            self.ask_for_sign("probe")

    def ask_for_sign(self, receipt: str) -> None:
        """Where `beats_come`, the next one has to do in place of the receipt."""
        self._probe_sent = self._probe_sent or time.monotonic()
        if not self.beats_come:
            self.protocol.abort(self.protocol.begin("probe"), receipt=receipt)

    @property
    def awaits_sign(self) -> bool:
        return self._probe_sent is not None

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


@cache  # once, and not for each connection
def _warn_of_prefix(address: str, name: str) -> None:
    if found := re.match(r"/(topic|queue)/(.+)", name):
        setting = f"{'multicast' if found[1] == 'topic' else 'anycast'}Prefix=/{found[1]}/"
        log.warning(
            "%s: unless its STOMP acceptor sets %s, Artemis takes %s for an address of that very name, which JMS "
            "clients of %s do not share; write the bare name then",
            *(address, setting, name, found[2]),
        )
