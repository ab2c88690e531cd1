"""FCM takes 1,000 fan-outs of a project at once, and defers or refuses the rest."""

import threading
from collections import deque

WINDOW_S = 10.0
# Far cells leave this share to a stronger estimate, or another earthquake, that may come meanwhile.
_RESERVE = 0.2


class RequestBudget:
    """A request counts from its start until `WINDOW_S` after its answer, so the limit also holds by FCM's clock."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._lock = threading.Lock()
        self._in_flight = 0
        self._answered: deque[float] = deque()

    def take(self, now: float, can_wait: bool) -> bool:
        with self._lock:
            while self._answered and self._answered[0] <= now - WINDOW_S:
                self._answered.popleft()
            if self._in_flight + len(self._answered) >= self._limit * (1 - _RESERVE if can_wait else 1):
                return False
            self._in_flight += 1
            return True

    def answered(self, now: float) -> None:
        with self._lock:
            self._in_flight -= 1
            self._answered.append(now)
