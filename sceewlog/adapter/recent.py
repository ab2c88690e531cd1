"""The latest messages, kept for a daemon that has to be started again."""

import time
from collections import deque
from typing import Any, Deque, Iterator, List, Tuple

from .channel import MAX_BACKLOG_BYTES, encode

# A new daemon gets them all at once, so they must fit into the channel's backlog.
MAX_BYTES = MAX_BACKLOG_BYTES // 2


class RecentMessages:
    """Decided ones are kept too: the next magnitude may need their picks, origin and event."""

    def __init__(self) -> None:
        self.keep_s = 600.0
        self.last_number = 0
        self.decided = 0
        self._frames: Deque[Tuple[float, bytes]] = deque()
        self._bytes = 0

    def __iter__(self) -> Iterator[bytes]:
        return (frame for _, frame in self._frames)

    @property
    def undecided_lost(self) -> int:
        return max(0, self.last_number - len(self._frames) - self.decided)

    def add(self, copies: List[Any]) -> bytes:
        """Returns the message as a frame."""
        self.last_number += 1
        now = time.monotonic()
        frame = encode("objects", self.last_number, now, copies)
        self._frames.append((now, frame))
        self._bytes += len(frame)
        while self._bytes > MAX_BYTES and len(self._frames) > 1:
            self._drop_oldest()
        return frame

    def expire(self) -> None:
        oldest = time.monotonic() - self.keep_s
        while self._frames and self._frames[0][0] < oldest:
            self._drop_oldest()

    def clear(self) -> None:
        self._frames.clear()
        self._bytes, self.decided = 0, self.last_number

    def _drop_oldest(self) -> None:
        self._bytes -= len(self._frames.popleft()[1])
