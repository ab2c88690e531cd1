"""The message loop. SeisComP's own holds the interpreter lock while it waits, which would starve every sender."""

import logging
import time
from collections.abc import Callable
from typing import Any

from seiscomp import client, core, datamodel

from sceewlog.formats.base import Message
from sceewlog.model import Item
from sceewlog.senders.base import Result, delivered, retry
from sceewlog.senders.handover import HandOver
from sceewlog.sources.bus import notifiers

log = logging.getLogger(__name__)

_IDLE_MS = 200
# For a moment after an alert the loop comes round quickly, to send its comments.
_BUSY_MS, _BUSY_S = 5, 0.05
_MAX_NOTED_SENDERS = 100


class Listener:
    """`other` gets the messages that hold no notifiers."""

    def __init__(
        self,
        application: Any,
        receive: Callable[[list[Item]], bool],
        other: Callable[[Any], None],
        comments: HandOver | None,
    ) -> None:
        self.last_heard = time.monotonic()
        self._application = application
        self._connection = application.connection()
        self._receive = receive
        self._other = other
        self._comments = comments
        self._busy_until = 0.0
        # The last message and its unread notifiers. Even freeing it waits until the alert has left.
        self._unfinished: tuple[Any, tuple[tuple[int, int], ...]] | None = None
        self._undecodable: set[str] = set()

    def listen(self) -> None:
        """Returns when the connection is lost, or at the end."""
        connection, extra_ms = self._connection, 0
        while not self._application.isExitRequested():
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
                return
            # The bindings hand a packet over without its reference, so it would never be freed.
            if packet is not None and not packet.referenceCount():
                packet.incrementReferenceCount()
            if self._comments and self._comments.serve(self._send_comment):
                self._busy_until = time.monotonic() + _BUSY_S

    def _handle(self, message: Any) -> None:
        self.last_heard = time.monotonic()
        if message.className() != "notifier_message":
            self._other(message)
            return
        items, unread = notifiers.read_urgent(message)
        self._unfinished = message, unread
        if items and self._receive(items) and self._comments:
            self._busy_until = self.last_heard + _BUSY_S

    def _finish(self, unfinished: tuple[Any, tuple[tuple[int, int], ...]]) -> None:
        self._unfinished = None
        message, unread = unfinished
        if unread and (items := notifiers.read_all(message, *unread)):
            self._receive(items)

    def _note_undecodable(self, sender: str) -> None:
        if sender not in self._undecodable and len(self._undecodable) < _MAX_NOTED_SENDERS:
            self._undecodable.add(sender)
            log.warning("a message from %s cannot be decoded; harmless if it holds strong-motion objects", sender)

    def _send_comment(self, message: Message) -> Result:
        magnitude_id, name, text, operation = message.parts
        info = datamodel.CreationInfo()
        info.setAgencyID(self._application.agencyID())
        info.setAuthor(self._application.author())
        info.setCreationTime(core.Time.GMT())
        comment = datamodel.Comment()
        comment.setId(name)
        comment.setText(text)
        comment.setCreationInfo(info)
        envelope, code = datamodel.NotifierMessage(), datamodel.OP_ADD if operation == "add" else datamodel.OP_UPDATE
        envelope.attach(datamodel.Notifier(magnitude_id, code, comment))
        if self._connection.send("MAGNITUDE", envelope):
            return delivered()
        return retry(f"messaging: {self._connection.lastErrorMessage() or 'the comment was not sent'}")


def _guarded(step: Callable[[Any], None], argument: Any) -> None:
    try:
        step(argument)
    except Exception:  # one message must not cost the next
        log.exception("fault while handling a message")
