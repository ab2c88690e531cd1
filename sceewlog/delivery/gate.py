"""Whether an alert may leave for a destination. It is asked before every attempt, and changes nothing."""

from collections.abc import Callable
from typing import NamedTuple

from sceewlog.delivery.destination import Destination
from sceewlog.delivery.job import Job, Referee, Ruling, Surroundings
from sceewlog.delivery.ledger import Account, Holding, Ledger
from sceewlog.model import Alert, Fate

UNDONE = "the cancellation was undone"
_OVERWRITTEN = "its ID names another earthquake now, which the receiver would take for cancelled"
_PROMPT_S = 1.0


class Verdict(NamedTuple):
    """With a `fate` the alert ends so. With no field set, it goes."""

    fate: Fate | None = None
    detail: str = ""
    waits: bool = False


class Gate(NamedTuple):
    destination: Destination
    ledger: Ledger
    around: Surroundings
    referee: Referee | None

    def verdict(self, job: Job, now: float, problem: str, ruling: Callable[[Job], Ruling] | None) -> Verdict:
        """Without `ruling` it is not the job's turn yet, and only what cannot change by then ends it."""
        if job.alert and job.account:
            if job.cancels:
                objection = self._to_cancellation(job, job.alert, job.account, now, is_next=ruling is not None)
            else:
                objection = self._to_warning(job, job.alert, job.account, now, problem)
            if objection is not None:
                return objection
        peers = ruling(job) if ruling else Ruling(wait=True)
        if peers.skip and not (job.cancels and job.account and job.account.is_in_doubt):
            return Verdict(Fate.BY_PEER, peers.skip)
        if now >= (expiry := job.expiry(self.destination)):
            seconds = round(expiry - job.since, 6)
            limit = f"maxAge {seconds:g} s" if seconds == self.destination.max_age_s else f"{seconds:g} s"
            return Verdict(Fate.EXPIRED, f"older than {limit}" + (f": {problem}" if problem else ""), peers.wait)
        return Verdict(waits=peers.wait)

    def _to_warning(self, job: Job, alert: Alert, account: Account, now: float, problem: str) -> Verdict | None:
        destination, heir = self.destination, self.ledger.get(account.heir)
        if reason := destination.untimely(alert, self.around.skew_s):
            return Verdict(Fate.TOO_OLD, reason)
        if reason := self.around.muted(destination.name):
            return Verdict(Fate.MUTED, reason)
        # A receiver that will not hear of the cancellation should not hear the stale warning either.
        is_stale = not destination.cancel and (problem or now - job.issued > _PROMPT_S)
        if account.withdrawn and (destination.phones or is_stale):
            return Verdict(Fate.SUPERSEDED, "the event was cancelled")
        if destination.planner:  # its requests are made from the newest estimate of the whole earthquake
            return None
        if account.reached > job.place:
            return Verdict(Fate.SUPERSEDED, "a later alert has gone")
        if heir and heir.holding is Holding.HOLDS and heir.warned_at > job.issued:
            return Verdict(Fate.SUPERSEDED, f"a later alert of {account.heir}, which it is part of, has gone")
        return None

    def _to_cancellation(self, job: Job, alert: Alert, account: Account, now: float, is_next: bool) -> Verdict | None:
        destination, referee = self.destination, self.referee
        if not (account.withdrawn and account.latest == job.place):
            return Verdict(Fate.SUPERSEDED, UNDONE)
        if not is_next or now < self.around.unread_until:
            return Verdict(waits=True)
        if destination.cancels_by_id and (
            self.ledger.is_overwritten(alert.update.event) or (referee and referee.is_overwritten(destination, alert))
        ):
            return Verdict(Fate.SUPERSEDED, _OVERWRITTEN)
        # A push goes by its cells, some of which another event's cancellation may have left to this one.
        if destination.planner or (referee and referee.has_warned(destination, alert)):
            return None
        if account.holding is Holding.NOTHING:
            return Verdict(Fate.SKIPPED, "every alert of this event was held back here")
        if account.holding is Holding.CANCELLED:
            return Verdict(Fate.SKIPPED, "it has been told of the cancellation already")
        return None
