"""The worker of a destination that reaches phones. Only an event's newest alert goes, and no request holds another."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf
from queue import Empty, SimpleQueue

from sceewlog.delivery.destination import Destination
from sceewlog.delivery.lane import PEER_POLL_S, Job, Lane, back_off_s
from sceewlog.delivery.phones.plan import Plan, Request
from sceewlog.delivery.phones.throttle import Throttle
from sceewlog.errors import describe
from sceewlog.formats.base import Message
from sceewlog.model import Alert, Delivery, Fate
from sceewlog.senders.base import Result, Sender, Verdict, give_up

log = logging.getLogger(__name__)

# A request that has taken so long no longer counts against `parallel`, up to so many times that number.
_SLOW_S, MAX_OVERCOMMIT = 0.25, 8
_PROGRESS_S = 0.05
_LAST_ANSWERS_S = 0.15


@dataclass(slots=True, eq=False)
class _Campaign:
    """One alert on its way. It has no plan while it waits for a peer."""

    job: Job
    alert: Alert
    plan: Plan | None = None
    in_flight: int = 0
    may_probe: bool = True
    expired: bool = False
    skip: str = ""
    gives_way: bool = False  # to a peer that has begun on the same cells


@dataclass(slots=True, eq=False)
class _Flight:
    campaign: _Campaign
    request: Request
    message: Message
    started: float


def _is_open(campaign: _Campaign) -> bool:
    """Whether it has requests that have left, but have not got through."""
    return bool(campaign.in_flight or (campaign.plan and campaign.plan.retries))


class PhoneWorker(Lane):
    """Its own thread holds all the state. The request threads only call the sender."""

    def __init__(
        self, destination: Destination, sender: Sender, queue_size: int, report: Callable[[Delivery], None]
    ) -> None:
        super().__init__(destination, sender, queue_size, report)
        self._inbox: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self._outbox: SimpleQueue[_Flight] = SimpleQueue()
        self._campaigns: deque[_Campaign] = deque()
        self._flights: list[_Flight] = []
        self._threads = self._offered = self._ended = 0
        self._throttle = Throttle()
        self._last_success = self._last_setback = -inf
        self._chores_at = 0.0

    @property
    def waiting(self) -> int:
        return self._offered - self._ended

    @property
    def problem(self) -> str:
        return self.sender.problem or (self._last_failure if self.waiting else "")

    def under_way(self, patience_s: float) -> list[Alert]:
        now = time.monotonic()
        slow = any(now - flight.started > patience_s for flight in list(self._flights))
        campaigns = [each for each in list(self._campaigns) if each.plan and not each.gives_way]
        failing = self._last_failure or (self._last_setback > self._last_success and any(map(_is_open, campaigns)))
        if (slow or failing) and now - self._last_success > patience_s:
            return []
        return [campaign.alert for campaign in campaigns]

    def enqueue(self, job: Job) -> None:
        self._offered += 1
        self._inbox.put(lambda: self._begin(job))

    def resume(self, key: str) -> None:
        super().resume(key)
        if planner := self.destination.planner:
            self._inbox.put(lambda: planner.ledger.set_standing(key, True))

    def stop(self) -> None:
        super().stop()
        self._inbox.put(lambda: None)

    def _recall(self, alert: Alert) -> None:
        super()._recall(alert)
        if planner := self.destination.planner:
            self._inbox.put(lambda: planner.ledger.note_alert(alert.event_key, alert))

    def _overtake(self, key: str, cancellations: bool, reason: str) -> None:
        def overtake() -> None:
            for campaign in self._campaigns:
                if campaign.job.event_key == key and campaign.job.cancels == cancellations:
                    self._supersede(campaign, reason)
            if self.destination.planner and not cancellations:
                self.destination.planner.ledger.set_standing(key, False)

        self._inbox.put(overtake)

    def _run(self) -> None:
        self._guard(self.sender.start)
        while not self._stopping:
            self._take_news(PEER_POLL_S if self._campaigns else 0.5)
            self._guard(self._advance)
        # Answers that are about to come are recorded, so that the next process does not warn those cells again.
        deadline = time.monotonic() + _LAST_ANSWERS_S
        while self._flights and time.monotonic() < deadline:
            self._take_news(deadline - time.monotonic())
        self._chores_at = 0.0
        self._guard(self._advance)
        self._guard(self.sender.close)

    def _take_news(self, wait_s: float) -> None:
        try:
            while True:
                self._guard(self._inbox.get(timeout=max(0.0, wait_s)))
                wait_s = 0
        except Empty:
            return

    def _begin(self, job: Job) -> None:
        assert job.alert is not None
        campaign = _Campaign(job, job.alert)
        self._campaigns.append(campaign)
        if len(self._campaigns) > self._queue_size:
            idle = (each for each in self._campaigns if not each.in_flight and not each.job.cancels)
            self._end(next(idle, campaign), Fate.OVERFLOWED, f"more than queueSize {self._queue_size} alerts waited")

    def _supersede(self, campaign: _Campaign, reason: str) -> None:
        campaign.job.overtaken = campaign.job.overtaken or reason
        if campaign.plan and not campaign.plan.superseded:
            campaign.plan.supersede()

    def _advance(self) -> None:
        now = time.monotonic()
        chores = now >= self._chores_at
        # The newest first, so that the older alerts of its event are never planned.
        for campaign in [each for each in reversed(self._campaigns) if chores or each.plan is None]:
            try:
                self._review(campaign)
            except Exception as error:  # a fault in a format costs this alert alone
                log.exception("%s: fault while sending alert %d", self.destination.name, campaign.job.number)
                self._end(campaign, Fate.FAILED, f"{type(error).__name__}: {describe(error)}")
        while not self._stopping and self._launch_next(time.monotonic()):
            pass
        for campaign in list(self._campaigns):
            self._end_if_done(campaign)
        if chores:
            self._chores_at = now + _PROGRESS_S
            for campaign in self._campaigns:
                if campaign.job.sent:
                    self._finish(campaign.job, Fate.SENDING, "")
            self.sender.tend()
            self._log_change()

    def _review(self, campaign: _Campaign) -> None:
        job, plan = campaign.job, campaign.plan
        if reason := self._outdated(job):
            self._supersede(campaign, reason)
        elif not campaign.in_flight and not job.delivered:
            ruling = self._ruling(job)
            if ruling.skip or (plan is None and not ruling.wait):
                campaign.skip = ruling.skip
                self._take_over(campaign)
        if self.referee and self.destination.planner and plan:
            campaign.gives_way = self.referee.is_under_way(self.destination, campaign.alert)
        if time.time() >= self._expiry(job):
            campaign.expired |= campaign.plan.drop_useless(time.time()) if campaign.plan else True

    def _take_over(self, campaign: _Campaign) -> None:
        """From the event's older alerts. What a peer has delivered still counts as this event's latest estimate."""
        job, alert, history = campaign.job, campaign.alert, self.destination.history(campaign.job.event_key)
        for older in self._campaigns:
            if older.job.event_key == job.event_key and older.job.number < job.number:
                self._supersede(older, f"alert {job.number} is newer")
        if self.referee:
            alert, history = self.referee.continued(self.destination, alert)
        job.on_wire, planner = alert, self.destination.planner
        if not campaign.skip:
            campaign.plan = (
                planner.plan(job.event_key, alert) if planner else Plan(self.destination.format.compose(alert, history))
            )
        elif campaign.plan:
            campaign.plan.supersede()
        elif planner:
            planner.ledger.note_alert(job.event_key, alert)

    def _launch_next(self, now: float) -> bool:
        quick = sum(now - flight.started < _SLOW_S for flight in self._flights)
        if quick >= self.destination.parallel or len(self._flights) >= MAX_OVERCOMMIT * self.destination.parallel:
            return False
        free = self._throttle.allows(now, quick)
        choices = [
            (request.urgency, campaign.plan.superseded, position, request, campaign)
            for position, campaign in enumerate(self._campaigns)
            if campaign.plan and not campaign.gives_way and (free or campaign.may_probe)
            if (request := campaign.plan.peek(now))
        ]
        for *_, request, campaign in sorted(choices, key=lambda choice: choice[:3]):
            if self.destination.budget is None or self.destination.budget.take(now, request.can_wait):
                assert campaign.plan is not None
                flight = _Flight(campaign, request, campaign.plan.launch(request), now)
                campaign.in_flight, campaign.may_probe = campaign.in_flight + 1, False
                self._flights.append(flight)
                self._outbox.put(flight)
                if len(self._flights) > self._threads:
                    self._threads += 1
                    # Not a pool, whose threads a hung request would keep alive at exit.
                    threading.Thread(target=self._send_forever, name="request", daemon=True).start()
                return True
        return False

    def _send_forever(self) -> None:
        while True:
            flight = self._outbox.get()
            try:
                result = self.sender.send(flight.message)
            except Exception as error:  # it costs this request alone
                log.exception("%s: fault in the sender", self.destination.name)
                result = give_up(f"{type(error).__name__}: {describe(error)}")
            self._inbox.put(partial(self._land, flight, result))

    def _land(self, flight: _Flight, result: Result) -> None:
        now, campaign, request = time.monotonic(), flight.campaign, flight.request
        job, plan = campaign.job, campaign.plan
        assert plan is not None
        self._flights.remove(flight)
        campaign.in_flight -= 1
        if self.destination.budget:
            self.destination.budget.answered(now)
        plan.settle(flight.message, result.verdict is Verdict.DELIVERED, result.unsure)
        if result.verdict is Verdict.RETRY:
            request.not_before = now + back_off_s(result, request.failures)
            request.failures, request.dictated = request.failures + 1, result.wait_s == result.max_wait_s
            plan.try_again(request)
            self._last_setback = now
            if result.wait_s:
                self._throttle.note_failure(result, now)
                # One failure among many successes is no problem of the destination.
                if self._throttle.paused or now - self._last_success > 1:
                    self._last_failure = result.detail
        elif result.verdict is Verdict.DELIVERED:
            job.sent.append(flight.message)
            job.delivered += 1
            self._last_success, self._last_failure = now, ""
            if self._throttle.note_success():
                for waiting in (
                    each for c in self._campaigns if c.plan for each in c.plan.retries if not each.dictated
                ):
                    waiting.not_before = 0.0
        else:
            job.refused, job.detail = job.refused + 1, result.detail

    def _end_if_done(self, campaign: _Campaign) -> None:
        job, plan = campaign.job, campaign.plan
        if campaign.in_flight or not (plan.exhausted if plan else job.overtaken or campaign.skip or campaign.expired):
            return
        if job.refused or campaign.expired:
            for sharer in self._sharing_cells(campaign):
                sharer.job.has_gaps = True
        elif not (campaign.skip or job.overtaken) and any(map(_is_open, self._sharing_cells(campaign))):
            return  # peers would take it for whole, though it has left cells to requests that may yet fail
        if campaign.skip:
            self._end(campaign, Fate.BY_PEER, campaign.skip)
        elif job.refused:
            self._end(campaign, Fate.FAILED, job.detail)
        elif job.overtaken and (self.destination.planner or not job.delivered):
            self._end(campaign, Fate.SUPERSEDED, job.overtaken)
        elif campaign.expired:
            self._expire(job)
            self._forget(campaign)
        elif job.delivered:
            self._end(campaign, Fate.DELIVERED, "")
        else:
            self._end(campaign, Fate.SKIPPED, "nothing new for this destination")

    def _sharing_cells(self, campaign: _Campaign) -> list[_Campaign]:
        """With peers, the other pushes of the same earthquake that are under way."""
        if not (self.referee and (planner := self.destination.planner)):
            return []
        keys = planner.ledger.keys_of_earthquake(campaign.job.event_key)
        return [each for each in self._campaigns if each is not campaign and each.plan and each.job.event_key in keys]

    def _end(self, campaign: _Campaign, fate: Fate, detail: str) -> None:
        self._finish(campaign.job, fate, detail)
        self._forget(campaign)

    def _forget(self, campaign: _Campaign) -> None:
        self._campaigns.remove(campaign)
        self._ended += 1
