"""Pauses all requests, but only while most of them fail."""

from collections import deque
from math import inf

from sceewlog.delivery.lane import back_off_s
from sceewlog.senders.base import Result

_RECENT = 16
# A warning's life is short, so unless FCM names a wait, one request goes at least this often.
_LONGEST_PAUSE_S = 4.0


class Throttle:
    """After a pause one request tries whether FCM is back."""

    def __init__(self) -> None:
        self._failed: deque[bool] = deque(maxlen=_RECENT)
        self._pauses = 0
        self._until = -inf

    @property
    def paused(self) -> bool:
        return self._pauses > 0

    def allows(self, now: float, in_flight: int) -> bool:
        return not self.paused or (now >= self._until and not in_flight)

    def note_failure(self, result: Result, now: float) -> None:
        self._failed.append(True)
        if 2 * sum(self._failed) > _RECENT and now >= self._until:
            self._until = now + min(back_off_s(result, self._pauses), max(result.wait_s, _LONGEST_PAUSE_S))
            self._pauses += 1

    def note_success(self) -> bool:
        """Says whether it ends a pause."""
        was_paused = self.paused
        if was_paused:
            self._failed.clear()
            self._pauses, self._until = 0, -inf
        self._failed.append(False)
        return was_paused
