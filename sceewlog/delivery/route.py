"""Which alerts a destination takes, in what format, and what it has had so far."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from threading import Lock

from sceewlog.core.cache import ExpiringCache
from sceewlog.core.judge import MAX_REMEMBERED_EVENTS, MEMORY_S
from sceewlog.formats.base import Format, History, Message
from sceewlog.model import Alert, Delivery
from sceewlog.senders.base import Sender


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
    _histories: ExpiringCache[History] = field(
        default_factory=lambda: ExpiringCache(2 * MAX_REMEMBERED_EVENTS), init=False
    )
    _lock: Lock = field(default_factory=Lock, init=False)

    def takes(self, alert: Alert) -> bool:
        if (alert.cancel and not self.cancel) or (alert.test and not self.takes_tests):
            return False
        return not self.profiles or any(name in self.profiles for name in alert.profiles)

    def compose(self, alert: Alert) -> list[Message]:
        return self.format.compose(alert, self._histories.get(alert.event_id) or History())

    def remember(self, deliveries: Iterable[Delivery]) -> None:
        with self._lock:
            for delivery in deliveries:
                if delivery.messages:
                    history = self._histories.use(delivery.event_id, History, delivery.time)
                    history.count += delivery.messages
                    history.notes += delivery.notes
                    # Later than the judge forgets, so that no cancellation finds its history gone.
                    self._histories.expire(delivery.time - 2 * MEMORY_S, 10)
