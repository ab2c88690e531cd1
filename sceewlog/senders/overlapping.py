"""Senders that ask and wait for an answer. Each request has a thread, so that one that hangs holds no other event.

One event's requests never overlap, not even as copies: the receiver could finish a warning after its cancellation.
"""

import threading
import time
from concurrent.futures import Future, wait
from dataclasses import dataclass
from math import inf

from sceewlog.formats.base import Message
from sceewlog.senders.base import Result, Sender, Verdict, retry

MAX_UNANSWERED = 100
# A receiver that takes one request at a time must get through them all within the time-out.
_MAX_RUNNING = 3
_PATIENCE_S = 0.5
_GLANCE_S = 0.02
_PENDING = Result(Verdict.RETRY, pending=True)


@dataclass(eq=False)
class _Request:
    message: Message
    answer: Future[Result]
    awaited_since: float


class OverlappingSender(Sender):
    """While nothing else waits, `send` waits for the answer. Otherwise a late one is awaited over several calls."""

    overlaps = True

    longest_wait_s = inf
    """For requests that have no time limit of their own. One that outlasts it is awaited again, not repeated."""

    def __init__(self) -> None:
        self._requests: dict[int, _Request] = {}  # by the identity of the body

    def request(self, message: Message) -> Result:
        """One attempt. Others may run at the same time."""
        raise NotImplementedError

    def send(self, message: Message) -> Result:
        key = id(message.body)
        request = self._requests[key] = self._requests.get(key) or self._start(message)
        if len(self._requests) > MAX_UNANSWERED:
            del self._requests[next(each for each in self._requests if each != key)]
        while not wait([request.answer], _GLANCE_S).done:
            waited_s = time.monotonic() - request.awaited_since
            if waited_s > self.longest_wait_s:
                request.awaited_since = time.monotonic()
                return retry("the service is slow to answer, or has asked for a pause", 0.05, 0.05)
            running = sum(not each.answer.done() for each in self._requests.values())
            if waited_s > _PATIENCE_S and running < _MAX_RUNNING and self.others_wait():
                return _PENDING
        return self._requests.pop(key).answer.result()

    def _start(self, message: Message) -> _Request:
        answer: Future[Result] = Future()

        def run() -> None:
            try:
                answer.set_result(self.request(message))
            except Exception as error:  # the worker reports it
                answer.set_exception(error)

        threading.Thread(target=run, name="request", daemon=True).start()
        return _Request(message, answer, time.monotonic())
