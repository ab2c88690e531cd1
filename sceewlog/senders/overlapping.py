"""Senders that ask and wait for an answer. Each request has a thread, so that one that hangs holds no other event.

One event's requests never overlap, not even as copies: the receiver could finish a warning after its cancellation.
"""

import threading
import time
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from math import inf

from sceewlog.formats.base import Message
from sceewlog.senders.base import Result, Sender, Verdict, retry

MAX_UNANSWERED = 100
_MAX_OPEN = 3
_ABANDON_AFTER_S = 300.0
_PATIENCE_S = 0.5
_GLANCE_S = 0.02
_PENDING = Result(Verdict.RETRY, pending=True)
_OVERDUE = Result(Verdict.RETRY, "the service is slow to answer, or has asked for a pause", pending=True)


@dataclass(eq=False)
class _Request:
    message: Message
    answer: Future[Result] = field(default_factory=Future)
    started: float = field(default_factory=time.monotonic)


class OverlappingSender(Sender):
    """While nothing else waits, `send` waits for the answer. Otherwise a late one is awaited over several calls."""

    overlaps = True

    longest_wait_s = inf
    """For requests that have no time limit of their own. One that outlasts it is reported, and awaited further."""

    def __init__(self) -> None:
        self._requests: dict[int, _Request] = {}  # by the identity of the body

    @property
    def open_requests(self) -> int:
        """A request has a time-out for each of them, as a receiver may take one at a time."""
        return sum(not each.answer.done() for each in list(self._requests.values()))

    def request(self, message: Message) -> Result:
        """One attempt. Others may run at the same time."""
        raise NotImplementedError

    def send(self, message: Message) -> Result:
        key, called = id(message.body), time.monotonic()
        if (request := self._requests.get(key)) is None:
            request = self._requests[key] = _Request(message)
            threading.Thread(target=self._run, args=(request,), name="request", daemon=True).start()
        if len(self._requests) > MAX_UNANSWERED:
            del self._requests[next(each for each in self._requests if each != key)]
        while not wait([request.answer], _GLANCE_S).done:
            now = time.monotonic()
            waited_s = now - request.started
            if waited_s > max(self.longest_wait_s, _ABANDON_AFTER_S):
                del self._requests[key]
                return retry(f"no answer within {waited_s:.0f} s", 0.05, 0.05)
            may_give_way = waited_s > _PATIENCE_S and self.open_requests < _MAX_OPEN and self.others_wait()
            if may_give_way or now - called > self.longest_wait_s:
                return _OVERDUE if waited_s > self.longest_wait_s else _PENDING
        return self._requests.pop(key).answer.result()

    def _run(self, request: _Request) -> None:
        try:
            request.answer.set_result(self.request(request.message))
        except Exception as error:  # the worker reports it
            request.answer.set_exception(error)
