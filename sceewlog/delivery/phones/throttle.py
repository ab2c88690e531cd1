"""Pauses all requests, but only while most of them fail."""

from collections import deque
from math import inf

_RECENT = 16


class Throttle:
    """After a pause one request tries whether FCM is back. A warning's life is short, so pauses do not grow."""

    def __init__(self) -> None:
        self._failed: deque[bool] = deque(maxlen=_RECENT)
        self.paused = False
        self._until = -inf

    def allows(self, now: float, in_flight: int) -> bool:
        return not self.paused or (now >= self._until and not in_flight)

    def note_failure(self, wait_s: float, now: float) -> None:
        self._failed.append(True)
        if 2 * sum(self._failed) > _RECENT and now >= self._until:
            self.paused, self._until = True, now + wait_s

    def note_success(self) -> bool:
        """Says whether it ends a pause."""
        was_paused = self.paused
        if was_paused:
            self._failed.clear()
            self.paused, self._until = False, -inf
        self._failed.append(False)
        return was_paused
