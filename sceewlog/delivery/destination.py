"""Which alerts a destination takes, in what format, and what it has had so far."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from math import inf
from threading import Lock
from typing import TYPE_CHECKING

from sceewlog.core.cache import ExpiringCache
from sceewlog.core.histories import MAX_REMEMBERED_EVENTS, MEMORY_S
from sceewlog.formats.base import Format, History, Message
from sceewlog.model import Alert, Delivery
from sceewlog.senders.base import Sender

if TYPE_CHECKING:
    from sceewlog.delivery.phones.budget import RequestBudget
    from sceewlog.delivery.phones.cell_plan import CellPlanner

MAX_AHEAD_S = 60.0
_OVERWRITTEN = "its ID names another earthquake now, which the receiver would take for cancelled"


@dataclass(eq=False)
class Destination:
    """`make_sender` reads credentials, so a replay never calls it."""

    name: str
    type: str
    format: Format
    make_sender: Callable[[], Sender]
    max_age_s: float
    profiles: tuple[str, ...] = ()
    cancel: bool = False
    phones: bool = False
    takes_tests: bool = False
    max_origin_age_s: float = inf
    # Whether a receiver knows what is cancelled by the event's ID alone, and not by cell or by reference.
    cancels_by_id: bool = True
    # For a command that somebody waits for. It ends the tries, but not the life of a message at the broker.
    give_up_s: float = inf
    # For phones: the requests in flight at once, FCM's limit, and for a push who has been warned.
    parallel: int = 1
    budget: RequestBudget | None = None
    planner: CellPlanner | None = None
    _histories: ExpiringCache[History] = field(
        default_factory=lambda: ExpiringCache(2 * MAX_REMEMBERED_EVENTS), init=False
    )
    # By ID, the latest generation that has alerted here, where it is not the first.
    _generations: ExpiringCache[int] = field(default_factory=lambda: ExpiringCache(MAX_REMEMBERED_EVENTS), init=False)
    _lock: Lock = field(default_factory=Lock, init=False)

    def takes(self, alert: Alert) -> bool:
        if (alert.cancel and not self.cancel) or (alert.test and not self.takes_tests):
            return False
        return not self.profiles or any(name in self.profiles for name in alert.profiles)

    def untimely(self, alert: Alert) -> str:
        """Why the alert's age rules it out here, or nothing."""
        if alert.missed_s > self.max_age_s:
            return f"it was missed on the bus for longer than maxAge {self.max_age_s:g} s"
        if alert.cancel or self.max_origin_age_s == inf:
            return ""
        age_s = alert.issued - alert.clock_shift_s - alert.update.origin.time.timestamp()
        if age_s > self.max_origin_age_s:
            return f"its origin time is {age_s:.0f} s ago, which exceeds maxOriginAge {self.max_origin_age_s:g} s"
        if self.phones and age_s < -MAX_AHEAD_S:
            return f"its origin time is {-age_s:.0f} s ahead of the clock, which exceeds {MAX_AHEAD_S:g} s"
        return ""

    def note_generation(self, alert: Alert) -> None:
        event = alert.update.event
        if event.generation > (self._generations.get(event.id) or 1):
            self._generations.put(event.id, event.generation, alert.issued)

    def misleading(self, alert: Alert, reused_by_peer: bool = False) -> str:
        """Why a cancellation must not go here, or nothing."""
        event = alert.update.event
        reused = reused_by_peer or (self._generations.get(event.id) or 1) > event.generation
        return _OVERWRITTEN if alert.cancel and self.cancels_by_id and reused else ""

    def history(self, key: str) -> History:
        return self._histories.get(key) or History()

    def compose(self, alert: Alert, history: History | None = None) -> list[Message]:
        if self.planner:
            return self.planner.compose(alert)
        return self.format.compose(alert, history or self.history(alert.event_key))

    def remember(self, deliveries: Iterable[Delivery]) -> None:
        with self._lock:
            for delivery in deliveries:
                if self.planner:
                    self.planner.ledger.remember(delivery.event_key, delivery.notes, delivery.time)
                elif delivery.messages:
                    history = self._histories.use(delivery.event_key, History, delivery.time)
                    history.count += delivery.messages
                    history.notes += delivery.notes
                    # Later than the judge forgets, so that no cancellation finds its history gone.
                    self._histories.expire(delivery.time - 2 * MEMORY_S, 10)
