"""Which alerts a destination takes, in what format, and what it has had so far."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from math import inf
from threading import Lock

from sceewlog.core.cache import ExpiringCache
from sceewlog.core.judge import MAX_REMEMBERED_EVENTS, MEMORY_S
from sceewlog.formats.base import Format, History, Message
from sceewlog.model import Alert, Delivery
from sceewlog.senders.base import Sender

MAX_AHEAD_S = 60.0


@dataclass(eq=False)
class Route:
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
    _histories: ExpiringCache[History] = field(
        default_factory=lambda: ExpiringCache(2 * MAX_REMEMBERED_EVENTS), init=False
    )
    _lock: Lock = field(default_factory=Lock, init=False)

    def takes(self, alert: Alert) -> bool:
        if (alert.cancel and not self.cancel) or (alert.test and not self.takes_tests):
            return False
        return not self.profiles or any(name in self.profiles for name in alert.profiles)

    def untimely(self, alert: Alert) -> str:
        """Why the alert's origin time rules it out here, or nothing."""
        if alert.cancel or self.max_origin_age_s == inf:
            return ""
        age_s = alert.issued - alert.clock_shift_s - alert.update.origin.time.timestamp()
        if age_s > self.max_origin_age_s:
            return f"its origin time is {age_s:.0f} s ago, which exceeds maxOriginAge {self.max_origin_age_s:g} s"
        if self.phones and age_s < -MAX_AHEAD_S:
            return f"its origin time is {-age_s:.0f} s ahead of the clock, which exceeds {MAX_AHEAD_S:g} s"
        return ""

    def compose(self, alert: Alert) -> list[Message]:
        return self.format.compose(alert, self._histories.get(alert.event_key) or History())

    def remember(self, deliveries: Iterable[Delivery]) -> None:
        with self._lock:
            for delivery in deliveries:
                if delivery.messages:
                    history = self._histories.use(delivery.event_id, History, delivery.time)
                    history.count += delivery.messages
                    history.notes += delivery.notes
                    # Later than the judge forgets, so that no cancellation finds its history gone.
                    self._histories.expire(delivery.time - 2 * MEMORY_S, 10)
