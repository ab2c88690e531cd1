"""Senders that keep one lasting link to a broker, and count a message as delivered when the broker confirms it."""

import socket
import struct
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Generic, Protocol, TypeVar

from sceewlog.errors import describe
from sceewlog.formats.base import Message
from sceewlog.senders.base import CONNECTING, Result, Sender, delivered, retry

_URGENT_DIAL_S = 0.25
_IDLE_DIAL_S = 1.0
_REFUSED_DIAL_S = 5.0
_MAX_DIALS = 32
_FIRST_DOUBT_S = 0.5
_TEND_S = 0.25


class Refused(OSError):
    """The broker answered, and the answer was no."""


class Closable(Protocol):
    def close(self, abort: bool) -> None: ...


class Link(Closable, Protocol):
    """Each method raises OSError when the link is lost."""

    def publish(self, message: Message) -> None: ...

    def confirmed(self, wait_s: float) -> bool:
        """Whether the broker has confirmed the last message."""


C = TypeVar("C", bound=Closable)
L = TypeVar("L", bound=Link)


def reset_on_close(connection: socket.socket) -> None:
    """Drop what is still unsent: if the network came back, it would arrive after newer alerts."""
    with suppress(OSError):
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


class Dialer(Generic[C]):
    """Attempts overlap, so that one stuck on a silent peer does not hide the broker's return."""

    def __init__(self, connect: Callable[[], C]) -> None:
        self.problem = CONNECTING
        self.refused = False
        self._connect = connect
        self._links: SimpleQueue[C] = SimpleQueue()
        self._attempts: list[threading.Thread] = []
        self._last_start = float("-inf")
        self._handshake_s = 0.0

    def get(self, interval_s: float, wait_s: float) -> C | None:
        self._attempts = [attempt for attempt in self._attempts if attempt.is_alive()]
        # On a slow line attempts must not overlap: MQTT lets the later one throw the earlier one out.
        pause = max(interval_s, 3 * self._handshake_s) if self._attempts else interval_s
        if self._links.empty() and time.monotonic() >= self._last_start + pause and len(self._attempts) < _MAX_DIALS:
            self._last_start = time.monotonic()
            self._attempts.append(threading.Thread(target=self._attempt, name="dial", daemon=True))
            self._attempts[-1].start()
        try:
            return self._links.get(timeout=wait_s)
        except Empty:
            return None

    def discard_spare(self) -> None:
        while not self._links.empty():
            self._links.get().close(abort=False)

    def _attempt(self) -> None:
        start = time.monotonic()
        try:
            link = self._connect()
        except Exception as error:  # libraries fail in their own ways on a peer that misbehaves
            self.problem, self.refused = describe(error), isinstance(error, Refused)
        else:
            self._handshake_s, self.refused = time.monotonic() - start, False
            self._links.put(link)


class LinkedSender(Sender, Generic[L]):
    def __init__(self, address: str, timeout_s: float) -> None:
        self._address = address
        self._timeout_s = timeout_s
        self._dialer = Dialer(self.connect)
        self._link: L | None = None
        self._doubt_s = _FIRST_DOUBT_S
        self.problem = CONNECTING

    def connect(self) -> L:
        raise NotImplementedError

    def keep_alive(self, link: L) -> None:
        """Raises OSError if the link is lost."""
        raise NotImplementedError

    def send(self, message: Message) -> Result:
        link = self._link or self._adopt(self._dialer.get(_URGENT_DIAL_S, _URGENT_DIAL_S / 4))
        if link is None:
            return retry(self.problem or "", 0, 0)
        try:
            return self._publish(link, message)
        except OSError as error:
            self._drop(error)
            return retry(self.problem or "", *((0.5, 0.5) if isinstance(error, Refused) else (0, 0)))

    def tend(self) -> float:
        interval_s = _REFUSED_DIAL_S if self._dialer.refused else _IDLE_DIAL_S
        if link := self._link or self._adopt(self._dialer.get(interval_s, 0)):
            self._dialer.discard_spare()
            try:
                self.keep_alive(link)
            except OSError as error:
                self._drop(error)
        return _TEND_S if self._link else _TEND_S / 5

    def close(self) -> None:
        self._dialer.discard_spare()
        if self._link:
            self._link.close(abort=False)

    def _publish(self, link: L, message: Message) -> Result:
        """A link that stays silent may be half open. If a new one can be had meanwhile, the message goes there."""
        link.publish(message)
        start = time.monotonic()
        if link.confirmed(min(self._doubt_s, self._timeout_s)):
            if time.monotonic() - start < _FIRST_DOUBT_S:
                self._doubt_s = _FIRST_DOUBT_S
            return delivered()
        while time.monotonic() - start < self._timeout_s:
            if link.confirmed(0.02):
                return delivered()
            if fresh := self._dialer.get(_URGENT_DIAL_S, 0):
                # A broker that is merely slow must not get the message over and over.
                self._doubt_s = min(2 * self._doubt_s, self._timeout_s)
                link.close(abort=True)
                self._link = fresh
                return retry(f"{self._address}: no confirmation, so a new connection takes over", 0, 0)
        raise TimeoutError(f"no confirmation within {self._timeout_s:g} s")

    def _adopt(self, link: L | None) -> L | None:
        self._link, self.can_begin = link, link is not None
        if link:
            self.problem = self._dialer.problem = ""
        elif self._dialer.problem not in ("", CONNECTING):
            self.problem = f"{self._address}: {self._dialer.problem}"
        return link

    def _drop(self, error: OSError) -> None:
        if self._link:
            self._link.close(abort=True)
        self.can_begin = False
        self._link, self.problem = None, f"{self._address}: {describe(error)}"
