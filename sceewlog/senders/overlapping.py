"""Senders that ask and wait for an answer. Each request has a thread, so that one that hangs holds no newer alert."""

import threading
import time
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from math import inf

from sceewlog.formats.base import Message
from sceewlog.senders.base import Result, Sender, Verdict, retry

_MIN_PATIENCE_S = 0.5
_GLANCE_S = 0.02
_MAX_UNANSWERED = 100
_PENDING = Result(Verdict.RETRY, pending=True)


@dataclass(eq=False)
class _Unanswered:
    message: Message
    requests: list[Future[Result]] = field(default_factory=list)
    began: float = 0.0  # the latest request
    awaited_since: float = 0.0

    def result(self) -> Result | None:
        """A failure counts only once no copy can succeed. Raises what a request raised."""
        results = [each.result() for each in self.requests if each.done()]
        success = next((each for each in results if each.verdict is Verdict.DELIVERED), None)
        return success or (results[0] if len(results) == len(self.requests) else None)


class OverlappingSender(Sender):
    """While nothing else waits, `send` waits for the answer. Otherwise a late one is awaited over several calls."""

    receiver_drops_copies = False
    """Whether a request that holds up others may be made a second time. That frees its own event's alerts too."""

    longest_wait_s = inf
    """For requests that have no time limit of their own. One that outlasts it is awaited again, not repeated."""

    def __init__(self) -> None:
        self._unanswered: dict[int, _Unanswered] = {}  # by the identity of the body
        self._patience_s = _MIN_PATIENCE_S

    def request(self, message: Message) -> Result:
        """One attempt. Others may run at the same time."""
        raise NotImplementedError

    def send(self, message: Message) -> Result:
        key = id(message.body)
        if (asked := self._unanswered.get(key)) is None:
            if len(self._unanswered) >= _MAX_UNANSWERED:
                del self._unanswered[next(iter(self._unanswered))]
            self._ask(asked := self._unanswered.setdefault(key, _Unanswered(message)))
        result = self._await(asked)
        if result is None:
            asked.awaited_since = time.monotonic()
            return retry("the service is slow to answer, or has asked for a pause", 0.05, 0.05)
        if not result.pending:
            del self._unanswered[key]
            self._patience_s = max(_MIN_PATIENCE_S, 2 * (time.monotonic() - asked.began))
        return result

    def _await(self, asked: _Unanswered) -> Result | None:
        while (result := asked.result()) is None:
            running = [each for each in asked.requests if not each.done()]
            if not running or wait(running, _GLANCE_S, FIRST_COMPLETED).done:
                continue
            if time.monotonic() - asked.awaited_since > self.longest_wait_s:
                return None
            is_copy = len(asked.requests) > 1
            if (is_copy or time.monotonic() - asked.began > self._patience_s) and self.others_wait():
                if self.receiver_drops_copies and not is_copy:
                    self._ask(asked)
                return _PENDING
        return result

    def _ask(self, asked: _Unanswered) -> None:
        answer: Future[Result] = Future()

        def run() -> None:
            try:
                answer.set_result(self.request(asked.message))
            except Exception as error:  # the worker reports it
                answer.set_exception(error)

        asked.requests.append(answer)
        asked.began = asked.awaited_since = time.monotonic()
        threading.Thread(target=run, name="request", daemon=True).start()
