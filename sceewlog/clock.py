"""A clock that reads as the wall clock did at the start, and never steps."""

import time

_STEP_S = 0.1


class SteadyClock:
    def __init__(self) -> None:
        self.skew_s = 0.0  # the wall clock less this one
        self._base = time.time() - time.monotonic()

    def __call__(self) -> float:
        return self._base + time.monotonic()

    def of(self, monotonic: float) -> float:
        """All processes of a host share the monotonic clock."""
        return self._base + monotonic

    def notice_step(self) -> bool:
        """Says whether the wall clock has stepped since the last call."""
        before, wall, after = self(), time.time(), self()
        if before - _STEP_S < wall - self.skew_s < after + _STEP_S or after - before > _STEP_S / 2:
            return False
        self.skew_s = wall - after
        return True
