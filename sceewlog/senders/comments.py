"""Comments go to SeisComP's bus, so the adapter sends them."""

import time
from collections.abc import Callable
from queue import Empty, SimpleQueue

from sceewlog.formats.base import Message
from sceewlog.senders.base import Result, Sender, delivered, retry

_WAIT_S = 1.0


class CommentSender(Sender):
    """`ask` passes a request to the adapter, and `answers` gets its replies."""

    address = "SeisComP's messaging"

    def __init__(self) -> None:
        self.ask: Callable[..., None] = lambda *_: None
        self.answers: SimpleQueue[tuple[int, str]] = SimpleQueue()
        self._number = 0

    def probe(self, message: Message) -> Result:
        return delivered("nothing was sent, as a comment would enter SeisComP's catalogue")

    def send(self, message: Message) -> Result:
        self._number += 1
        deadline = time.monotonic() + _WAIT_S
        # The bindings take valid UTF-8 only.
        self.ask(self._number, deadline, *(part.encode(errors="replace").decode() for part in message.parts))
        try:
            while True:
                number, problem = self.answers.get(timeout=max(0.0, deadline + _WAIT_S / 2 - time.monotonic()))
                if number == self._number:
                    return retry(f"messaging: {problem}") if problem else delivered(receipt="sent to scmaster")
        except Empty:
            return retry("the messaging system is not connected")
