"""A daily line in the log about each certificate that nears its end, as months may pass without an alert."""

import logging
import threading
import time
import weakref
from datetime import datetime, timezone

from sceewlog.formats.cap.signing import Signer

log = logging.getLogger(__name__)

DAY_S = 86400.0


class ExpiryReminder:
    """A destination uses its newest signer that still exists: a reload makes a new one, and drops it if refused."""

    def __init__(self, every_s: float = DAY_S) -> None:
        self._every_s = every_s
        self._signers: dict[str, list[weakref.ref[Signer]]] = {}
        self._lock = threading.Lock()

    def watch(self, destination: str, signer: Signer) -> None:
        with self._lock:
            if not self._signers:
                threading.Thread(target=self._run, name="certificates", daemon=True).start()
            earlier = [each for each in self._signers.get(destination, ()) if each()]
            self._signers[destination] = [weakref.ref(signer), *earlier]

    def warnings(self, now: datetime) -> list[str]:
        with self._lock:
            in_use = [next(filter(None, (each() for each in known)), None) for known in self._signers.values()]
        return sorted({signer.warning(now) for signer in in_use if signer} - {""})

    def _run(self) -> None:
        while True:
            time.sleep(self._every_s)
            for warning in self.warnings(datetime.now(timezone.utc)):
                log.warning("%s", warning)


REMINDER = ExpiryReminder()
