"""Whether data messages get through scmaster.

While its database is away or slow, scmaster answers and passes status messages, but holds all data. So an empty data
message is sent to the status group now and then. scmaster confirms it only after all that was ahead of it in its queue.
"""

import time
from typing import Any, Optional

from seiscomp import client, core

from .log import log

# A confirmation takes up to 2 s when all is well.
STALLED_S = 8.0
_EVERY_S = 2.0


class Flow:
    """Only the listening thread may call `look` and `note_sent`."""

    def __init__(self, connection: Any) -> None:
        self._connection = connection
        self._passed_at = time.monotonic()  # all that was published before then has come
        self._asked_at: Optional[float] = None
        self._sent_since = 0
        self._looked_at = self._passed_at
        self._was_refused = False

    @property
    def held_s(self) -> float:
        """For how long a message that comes now may have waited, if that is more than usual."""
        waited_s = time.monotonic() - self._passed_at
        return waited_s if waited_s > STALLED_S else 0.0

    @property
    def is_overdue(self) -> bool:
        return time.monotonic() - self._looked_at > _EVERY_S / 4

    def note_sent(self) -> None:
        self._sent_since += 1

    def look(self) -> None:
        self._looked_at = time.monotonic()
        if self._asked_at is not None and self._connection.protocol().outboxSize() <= self._sent_since:
            self._passed_at, self._asked_at = self._asked_at, None
        if self._asked_at is None and time.monotonic() - self._passed_at >= _EVERY_S:
            self._asked_at, self._sent_since = time.monotonic(), 0
            result = self._connection.sendMessage(client.Protocol.STATUS_GROUP, core.DataMessage())
            if result != client.OK and self._connection.isConnected() and not self._was_refused:
                self._was_refused = True
                log("WARNING", f"a stalled bus will not be noticed: {self._connection.lastErrorMessage()}")
