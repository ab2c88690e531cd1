"""The thread that drives one lane: it makes the lane's attempts, tends its sender, and logs its problems."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import TypeVar

from sceewlog.delivery.job import Attempt
from sceewlog.delivery.lane import Lane
from sceewlog.delivery.witness import Sent, Witness
from sceewlog.errors import describe
from sceewlog.formats.base import Message
from sceewlog.senders.base import CONNECTING, Result, give_up, retry

log = logging.getLogger(__name__)

T = TypeVar("T")

_MUTE_POLL_S = 0.1
_LAST_ANSWERS_S = 0.15
_QUIET_S = 10.0


class Runner:
    """Requests that may overlap get threads of their own, which only call the sender. `keep` feeds the archive."""

    def __init__(self, lane: Lane, clock: Callable[[], float], keep: Callable[[Sent], None] = lambda _: None) -> None:
        self.lane = lane
        self._clock = clock
        self._witness = Witness(lane, clock, keep)
        self._name = lane.destination.name
        self._overlaps = lane.sender.overlaps or lane.destination.phones
        self._thread = threading.Thread(target=self._run, name=self._name, daemon=True)
        self._results: SimpleQueue[tuple[Attempt, Result, bool] | None] = SimpleQueue()
        self._requests: SimpleQueue[Attempt] = SimpleQueue()
        self._probes: deque[tuple[Message, Future[Result]]] = deque()
        self._threads = 0
        self._open: set[Attempt] = set()
        self._stopping = False
        self._logged: str | None = None
        self._quiet_until = 0.0

    def start(self) -> None:
        self._thread.start()

    def ring(self) -> None:
        """Never waits."""
        if self._results.empty():
            self._results.put(None)

    def probe(self, message: Message) -> Future[Result]:
        """For the self-test. Any thread may call."""
        answer: Future[Result] = Future()
        self._probes.append((message, answer))
        self.ring()
        return answer

    def stop(self) -> None:
        """Leave after the attempt under way. What still waits stays in the journal."""
        self._stopping = True
        self._results.put(None)

    def join(self, wait_s: float) -> None:
        if self._thread.is_alive():
            self._thread.join(max(0.0, wait_s))

    def note_unanswered(self) -> None:
        """After the stop, also if the thread still hangs in its attempt."""
        for attempt in [*self._open]:
            self._witness.see(attempt, retry("no answer had come by the stop"))

    def _run(self) -> None:
        lane, tend_at = self.lane, 0.0
        self._guard(lane.sender.start)
        while not self._stopping:
            for attempt in self._guard(lambda: lane.poll(self._clock())) or ():
                self._begin(attempt)
            while self._probes and (self._overlaps or not (lane.inbox or lane.jobs) or lane.problem):
                if self._overlaps:
                    threading.Thread(target=self._probe, args=self._probes.popleft(), name="probe", daemon=True).start()
                else:
                    self._probe(*self._probes.popleft())
            if (now := self._clock()) >= tend_at:
                tend_at = now + (self._guard(lane.sender.tend) or 1.0)
            self._collect(min(tend_at, lane.due(now), now + _MUTE_POLL_S if lane.jobs else tend_at) - now)
            self._log_change()
        # Answers that are about to come are recorded, so that the next process does not send those messages again.
        deadline = self._clock() + _LAST_ANSWERS_S
        while self._open and self._clock() < deadline:
            self._collect(deadline - self._clock())
        self._guard(lambda: lane.close(self._clock()))
        self._guard(lane.sender.close)
        self._collect(0)

    def _begin(self, attempt: Attempt) -> None:
        self._open.add(attempt)
        if not self._overlaps:
            self._send(attempt)
            return
        self._requests.put(attempt)
        if len(self._open) > self._threads:
            self._threads += 1
            # Not a pool, whose threads a hung request would keep alive at exit.
            threading.Thread(target=self._send_forever, name="request", daemon=True).start()

    def _probe(self, message: Message, answer: Future[Result]) -> None:
        if answer.set_running_or_notify_cancel():
            result = self._guard(lambda: self.lane.sender.probe(message)) or give_up("a fault, which is in the log")
            self.lane.note_probe(result)
            answer.set_result(result)

    def _send_forever(self) -> None:
        while True:
            self._send(self._requests.get())

    def _send(self, attempt: Attempt) -> None:
        try:
            result = self.lane.sender.send_all([attempt.message], lambda: False)[0]
        except Exception as error:  # it costs this message alone
            log.exception(
                "%s: fault while sending alert %d of %s", self._name, attempt.job.number, attempt.job.event_key
            )
            result = give_up(f"{type(error).__name__}: {describe(error)}")
        self._results.put((attempt, result, True))

        def finish(ending: Future[Result]) -> None:
            self._results.put((attempt, ending.result(), False))

        if result.later:
            result.later.add_done_callback(finish)

    def _collect(self, wait_s: float) -> None:
        with suppress(Empty):
            while True:
                if answer := self._results.get(timeout=max(0.0, wait_s)):
                    self._report(*answer)
                wait_s = 0

    def _report(self, attempt: Attempt, result: Result, was_open: bool) -> None:
        self._open.discard(attempt)
        self._guard(lambda: self._witness.see(attempt, result, is_sequel=not was_open))
        self._guard(lambda: self.lane.report(attempt, result, self._clock()))

    def _log_change(self) -> None:
        """A lasting problem is logged once."""
        problem = self.lane.problem or self.lane.trouble
        if problem in (self._logged, CONNECTING) or (problem and self._logged and self._clock() < self._quiet_until):
            return
        if problem:
            log.warning("%s: %s", self._name, problem)
        elif self._logged or self.lane.sender.problem is not None:
            log.info("%s: %s", self._name, "works again" if self._logged else "ready")
        self._logged, self._quiet_until = problem, self._clock() + _QUIET_S

    def _guard(self, call: Callable[[], T]) -> T | None:
        try:
            return call()
        except Exception:  # the thread must outlive a faulty sender
            log.exception("%s: fault in the destination", self._name)
            return None


def stop_runners(runners: Sequence[Runner], grace_s: float) -> None:
    """Let destinations that work empty their lanes, but for no longer than `grace_s`."""
    deadline = time.monotonic() + grace_s
    while time.monotonic() < deadline - 0.2 * grace_s and any(
        each.lane.waiting and not each.lane.problem for each in runners
    ):
        time.sleep(0.005)
    for runner in runners:
        runner.stop()
    for runner in runners:
        runner.join(deadline - time.monotonic())
        runner.note_unanswered()
