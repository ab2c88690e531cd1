"""Senders that keep one lasting link to a broker, and count a message as delivered when the broker confirms it."""

import socket
import struct
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from queue import Empty, SimpleQueue
from typing import Generic, Protocol, TypeVar

from sceewlog.errors import describe
from sceewlog.formats.base import Message
from sceewlog.senders import probing
from sceewlog.senders.base import CONNECTING, Result, Sender, Verdict, delivered, give_up, not_taken, retry

_URGENT_DIAL_S = 0.25
_IDLE_DIAL_S = 1.0
_REFUSED_DIAL_S = 5.0
_MAX_DIALS = 32
_MIN_PATIENCE_S = 0.5
_MAX_RESEND_PAUSE_S = 5.0
_GLANCE_S = 0.02
_MAX_UNCONFIRMED = 100
_TEND_S = 0.25


class Refused(OSError):
    """The broker answered, and the answer was no."""


class TooLarge(Refused):
    """The broker ended the link because of a message's size."""


class Withdrawn(OSError):
    """A link, or an attempt to make one, gave way to a newer one. That says nothing about the broker."""


class Closable(Protocol):
    def close(self, abort: bool) -> None: ...


class Link(Closable, Protocol):
    """Each method raises OSError when the link is lost."""

    answers: dict[int, Result]
    """What the broker has said, by the number that `publish` gave."""

    def publish(self, message: Message, test: bool = False) -> int:
        """With `test`, to the test topic."""

    def ask(self) -> int:
        """Ask for an answer, and publish nothing."""

    def listen(self, wait_s: float) -> None:
        """Returns when something has come, or sooner."""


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
        self._links: SimpleQueue[tuple[C, float]] = SimpleQueue()  # with the time of its login
        self._attempts: list[threading.Thread] = []
        self._last_start = -inf
        self.handshake_s = 0.0

    def get(self, interval_s: float, wait_s: float, made_after: float = -inf) -> C | None:
        self._attempts = [attempt for attempt in self._attempts if attempt.is_alive()]
        # On a line that is known to be slow, an attempt gets time to finish before the next one starts.
        pause = max(interval_s, 3 * self.handshake_s) if self._attempts else interval_s
        if self._links.empty() and time.monotonic() >= self._last_start + pause and len(self._attempts) < _MAX_DIALS:
            self._last_start = time.monotonic()
            self._attempts.append(threading.Thread(target=self._attempt, name="dial", daemon=True))
            self._attempts[-1].start()
        try:
            link, made = self._links.get(timeout=wait_s)
        except Empty:
            return None
        if made < made_after:
            link.close(abort=True)
            return None
        return link

    def discard_spare(self) -> None:
        while not self._links.empty():
            self._links.get()[0].close(abort=False)

    def _attempt(self) -> None:
        start = time.monotonic()
        try:
            link = self._connect()
        except Withdrawn:
            pass
        except Exception as error:  # libraries fail in their own ways on a peer that misbehaves
            self.problem, self.refused = describe(error), isinstance(error, Refused)
        else:
            self.handshake_s, self.refused = time.monotonic() - start, False
            self._links.put((link, time.monotonic()))


@dataclass(eq=False)
class _Unconfirmed:
    """A message under way, and where its latest copy went."""

    body: bytes
    copies: int = 0
    link: Link | None = None
    number: int = 0
    written_at: float = 0.0


class LinkedSender(Sender, Generic[L]):
    """A link that does not confirm may be half open, or its broker may be slow, and nothing tells the two apart.

    So a message's first copy is followed by a second as soon as a new link can be had. The second is awaited for as
    long as its link lives, and so a slow broker gets no third. A late answer is awaited over several calls of
    `send`, between which other messages may go.
    """

    def __init__(self, address: str, timeout_s: float, test_topic: str) -> None:
        self._test_topic = test_topic
        self._address = address
        self._timeout_s = timeout_s
        self._dialer = Dialer(self.connect)
        self._link: L | None = None
        self._patience_s = _MIN_PATIENCE_S
        self._unconfirmed: dict[int, _Unconfirmed] = {}  # by the identity of the body
        self.problem = CONNECTING

    def connect(self) -> L:
        raise NotImplementedError

    def keep_alive(self, link: L) -> None:
        """Raises OSError if the link is lost."""
        raise NotImplementedError

    def send(self, message: Message) -> Result:
        link = self._link or self._adopt(self._dialer.get(_URGENT_DIAL_S, _URGENT_DIAL_S / 4))
        if link is None:
            return not_taken(self.problem or "", 0, 0)
        key = id(message.body)
        sent = self._unconfirmed.setdefault(key, _Unconfirmed(message.body))
        if len(self._unconfirmed) > _MAX_UNCONFIRMED:
            del self._unconfirmed[next(each for each in self._unconfirmed if each != key)]
        try:
            answer = self._await_answer(link, message, sent)
        except Withdrawn:  # the link takes no more, but may still bring an answer
            answer = None
            self._replace(link)
        except OSError as error:
            self._drop(error)
            if not (answer := link.answers.pop(sent.number, None) if sent.link is link else None):
                return self._after_loss(error, sent)
            del self._unconfirmed[key]
            return answer
        if answer is None:
            # Any pause tells the lane that it may let other events pass.
            return retry(f"{self._address}: the broker is slow to confirm", 0.001, 0.001)
        del self._unconfirmed[key]
        self._patience_s = max(_MIN_PATIENCE_S, 2 * (time.monotonic() - sent.written_at))
        self.problem = answer.detail if answer.verdict is Verdict.RETRY else ""
        return answer

    def probe(self, message: Message) -> Result:
        """On the link that alerts take. A late answer does not cost that link."""
        limit_s = min(probing.LANE_WAIT_S, self._timeout_s)
        deadline = time.monotonic() + limit_s
        link = self._link or self._adopt(self._dialer.get(_URGENT_DIAL_S, limit_s / 2))
        if link is None:
            return not_taken(self.problem or CONNECTING)
        try:
            number = link.publish(message, test=True) if self._test_topic else link.ask()
            answer = _listen_for(link, number, deadline)
        except Withdrawn:
            return not_taken(f"{self._address}: a new connection is taking over")
        except OSError as error:
            self._drop(ConnectionError(describe(error)))  # if the test was too large, no alert is to blame
            return retry(self.problem or "")
        if answer is None:
            return retry(f"{self._address}: no answer within {limit_s:g} s")
        if answer.verdict is not Verdict.DELIVERED:
            return answer
        self.problem = ""
        if self._test_topic:
            return delivered(
                ", but ".join(filter(None, [f"sent to {self._test_topic}", answer.detail])), answer.receipt
            )
        return delivered(probing.link_only("the broker has taken the login and answers", "testTopic"))

    def tend(self) -> float:
        interval_s = _REFUSED_DIAL_S if self._dialer.refused else _IDLE_DIAL_S
        if link := self._link or self._adopt(self._dialer.get(interval_s, 0)):
            try:
                self.keep_alive(link)
                if not self._awaited_on(link):
                    self._dialer.discard_spare()
            except OSError as error:
                self._drop(error)
        return _TEND_S if self._link else _TEND_S / 5

    def close(self) -> None:
        self._dialer.discard_spare()
        if self._link:
            self._link.close(abort=False)

    def _await_answer(self, link: L, message: Message, sent: _Unconfirmed) -> Result | None:
        wait_s = _GLANCE_S
        if sent.link and sent.number in sent.link.answers:  # it came while another message had its turn
            return sent.link.answers.pop(sent.number)
        if sent.link is not link:
            sent.number = link.publish(message)
            sent.copies, sent.link, sent.written_at = sent.copies + 1, link, time.monotonic()
            wait_s = min(_MIN_PATIENCE_S, self._timeout_s)
        if answer := _listen_for(link, sent.number, time.monotonic() + wait_s):
            return answer
        if all(each.copies == 1 for each in self._awaited_on(link)):
            self._replace_if_overdue(link, sent.written_at)
        return None

    def _awaited_on(self, link: L) -> list[_Unconfirmed]:
        return [each for each in self._unconfirmed.values() if each.link is link and each.number not in link.answers]

    def _replace_if_overdue(self, link: L, written_at: float) -> None:
        waited_s = time.monotonic() - written_at
        if waited_s >= self._timeout_s:
            raise TimeoutError(f"no confirmation within {self._timeout_s:g} s")
        if waited_s >= max(self._patience_s, 2 * self._dialer.handshake_s):
            # A spare link from before the silence may be just as dead, and would take the last copy.
            self._replace(link, made_after=written_at)

    def _replace(self, link: L, made_after: float = -inf) -> None:
        if fresh := self._dialer.get(_URGENT_DIAL_S, 0, made_after):
            link.close(abort=True)
            self._link = fresh

    def _after_loss(self, error: OSError, sent: _Unconfirmed) -> Result:
        if isinstance(error, Refused):
            sent.copies, pause_s = 0, 0.5
        else:
            # A broker that takes each copy and then hangs up must not be flooded.
            pause_s = min(0.5 * max(sent.copies - 1, 0), _MAX_RESEND_PAUSE_S)
        return retry(self.problem or "", pause_s, pause_s)

    def _adopt(self, link: L | None) -> L | None:
        self._link = link
        if link:
            self.problem = self._dialer.problem = ""
        elif self._dialer.problem not in ("", CONNECTING):
            self.problem = f"{self._address}: {self._dialer.problem}"
        return link

    def _drop(self, error: OSError) -> None:
        link, self._link, self.problem = self._link, None, f"{self._address}: {describe(error)}"
        if link:
            link.close(abort=True)
            if isinstance(error, TooLarge) and (awaited := self._awaited_on(link)):
                link.answers[max(awaited, key=lambda each: len(each.body)).number] = give_up(self.problem)


def _listen_for(link: Link, number: int, deadline: float) -> Result | None:
    while number not in link.answers and (left := deadline - time.monotonic()) > 0:
        link.listen(left)
    return link.answers.pop(number, None)
