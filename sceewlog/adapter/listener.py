"""The message loop. SeisComP's own holds the interpreter lock while it waits, so the daemon could not be heard."""

import time
import traceback
from typing import Any, Callable, List, Optional, Sequence, Set, Tuple

from seiscomp import client

from . import errands, notifiers
from .flow import Flow
from .log import log
from .supervisor import Supervisor

_IDLE_MS = 200
# For a moment after a magnitude the loop comes round quickly, to send the comments of its alert.
_BUSY_MS, _BUSY_S = 5, 0.1
_MAX_NOTED_SENDERS = 100


class Listener:
    """`other` gets the messages that hold no notifiers."""

    def __init__(self, application: Any, daemon: Supervisor, other: Callable[[Any], None]) -> None:
        self.last_heard = time.monotonic()
        self._application = application
        self._connection = application.connection()
        self.flow = Flow(self._connection)
        self._daemon = daemon
        self._other = other
        self._abandoned = ""
        self._busy_until = 0.0
        # The last message and its unread notifiers. Even freeing it would compete with its alert for a processor.
        self._unfinished: Optional[Tuple[Any, Sequence[notifiers.Span]]] = None
        self._undecodable: Set[str] = set()

    def abandon(self, reason: str) -> None:
        """Makes `listen` return. Any thread may call it."""
        self._abandoned = reason

    def listen(self) -> str:
        """Returns why the connection is lost, or nothing at the end."""
        connection, extra_ms = self._connection, 0
        self.last_heard, self._abandoned = time.monotonic(), ""
        self.flow = Flow(connection)
        while not self._application.isExitRequested() and not self._abandoned:
            # A time-out fires once, and only a different value arms it again.
            extra_ms = 1 - extra_ms
            busy = self._unfinished or time.monotonic() < self._busy_until
            connection.setTimeout((_BUSY_MS if busy else _IDLE_MS) + extra_ms)
            message, packet, status = connection.recv()
            if self._unfinished:
                _guarded(self._finish, self._unfinished)
            if message is not None:
                _guarded(self._handle, message)
            elif status == client.DecodingError and packet is not None:
                self._note_undecodable(packet.sender)
            elif not connection.isConnected():
                return str(connection.lastErrorMessage())
            elif status == client.Error:
                return "what scmaster sends cannot be read"  # and never will be again
            elif packet is not None and packet.type == client.Packet.Status:
                self.last_heard = time.monotonic()
                if packet.subject in self._daemon.watched:
                    self._daemon.tell("client", packet.subject)
            # The bindings hand a packet over without its reference, so it would never be freed.
            if packet is not None and not packet.referenceCount():
                packet.incrementReferenceCount()
            while self._daemon.errands:
                _guarded(self._run_errand, self._daemon.errands.popleft())
            if message is None or self.flow.is_overdue:  # not between a message and its alert, if that can be helped
                _guarded(Flow.look, self.flow)
        return self._abandoned

    def _handle(self, message: Any) -> None:
        self.last_heard = time.monotonic()
        if message.className() != "notifier_message":
            self._other(message)
            return
        copies, unread = notifiers.read_urgent(message)
        if copies:
            self._hand_over(copies)
            if self._daemon.sends_comments and copies[0][0] != "Pick":
                self._busy_until = self.last_heard + _BUSY_S
        self._unfinished = message, unread

    def _finish(self, unfinished: Tuple[Any, Sequence[notifiers.Span]]) -> None:
        self._unfinished = None
        copies = notifiers.read_spans(*unfinished)
        if copies:
            self._hand_over(copies)

    def _hand_over(self, copies: List[Any]) -> None:
        held_s = self.flow.held_s
        self._daemon.hand_over([("Held", held_s), *copies] if held_s else copies)

    def _note_undecodable(self, sender: str) -> None:
        if sender not in self._undecodable and len(self._undecodable) < _MAX_NOTED_SENDERS:
            self._undecodable.add(sender)
            log("WARNING", f"a message from {sender!r} cannot be decoded; harmless if it holds strong-motion objects")

    def _run_errand(self, request: Sequence[Any]) -> None:
        kind, number, deadline, *parts = request
        if time.monotonic() > deadline:
            return  # the daemon has stopped waiting, and will ask again
        agency, author = self._application.agencyID(), self._application.author()
        if kind == "comment":
            self._daemon.tell("sent", number, self._send("MAGNITUDE", errands.comment_message(agency, author, *parts)))
            self._busy_until = time.monotonic() + _BUSY_S
        elif kind == "set type":
            self._daemon.tell("answer", number, self._send("EVENT", errands.type_message(author, *parts)))
        else:
            self._daemon.tell("answer", number, [errands.rehearsed(agency, each) for each in parts])

    def _send(self, group: str, message: Any) -> str:
        """What went wrong, or nothing."""
        if not self._connection.send(group, message):
            return str(self._connection.lastErrorMessage() or "it was not sent")
        self.flow.note_sent()
        return ""


def _guarded(step: Callable[[Any], None], argument: Any) -> None:
    try:
        step(argument)
    except Exception:  # one message must not cost the next
        log("ERROR", f"fault while handling a message\n{traceback.format_exc()}")
