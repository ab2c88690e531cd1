"""Looks up what the daemon misses in SeisComP's database, through the helper process."""

import threading
import time
from collections import OrderedDict, deque
from typing import Any, Deque, List, Optional, Tuple

from .channel import Channel
from .helper import CANNOT_CONNECT, FAILED_QUERY, NO_ANSWER
from .log import log
from .supervisor import Supervisor

Request = Tuple[str, Any]

MAX_REQUESTS = 10000
_RETRY_S = 2.0
# While the bus is quiet, nothing else shows that scmaster would hold the next message.
_LOOK_EVERY_S = 3.0
_EVENTS_AT_ONCE = 20
_MAX_REFUSALS = 10
_AWAY = "SeisComP's database has gone away, and scmaster holds every data message until it is back"


class Lookups:
    def __init__(self, helper: Channel, plugins: List[str], daemon: Supervisor) -> None:
        self._helper = helper
        self._plugins = plugins
        self._daemon = daemon
        self._uris: List[str] = []
        self._requests: OrderedDict[Request, None] = OrderedDict()
        self._catching_up: Deque[Request] = deque()
        self._wake = threading.Event()
        self._problem = ""
        self._number = 0
        self._was_reached = False

    def use(self, uri: str) -> None:
        """Add a database to try."""
        if uri not in self._uris:
            self._uris.append(uri)
            if len(self._uris) == 1:
                threading.Thread(target=self._run, name="database", daemon=True).start()

    def ask(self, kind: str, subject: Any) -> None:
        if self._uris and len(self._requests) < MAX_REQUESTS:
            self._requests[kind, subject] = None
            self._wake.set()

    def catch_up(self, max_age_s: float, events: List[Any]) -> None:
        """Fetch the updates that were missed, and what has become of these events. It waits for a database."""
        latest, *others = (
            events[start : start + _EVENTS_AT_ONCE] for start in range(0, len(events) or 1, _EVENTS_AT_ONCE)
        )
        # The latest go with the updates, which may bear on the same events.
        self._catching_up = deque([("missed", (max_age_s, latest)), *(("missed", (0, part)) for part in others)])
        self._wake.set()

    def _run(self) -> None:
        self._exchange(None)
        refusals = 0
        while True:
            steps = self._catching_up
            if self._requests:
                kind, subject = request = self._requests.popitem()[0]  # the newest is the most urgent
                if self._fetch(request):
                    log("INFO", f"database: fetched the {kind.replace('association', 'event of origin')} {subject!r}")
            elif steps:
                self._fetch(steps[0])
                # A server that has just gone refuses a query too, but one that is always refused must not stay.
                refusals += self._problem.startswith(FAILED_QUERY)
                if not self._problem or refusals >= _MAX_REFUSALS:
                    steps.popleft()
                    refusals = 0
            else:
                is_quiet = not self._wake.wait(_RETRY_S if self._problem else _LOOK_EVERY_S)
                self._wake.clear()
                if self._problem or is_quiet:
                    self._exchange(None)
            if self._problem:
                time.sleep(_RETRY_S / 4)

    def _fetch(self, request: Request) -> bool:
        asked = time.monotonic()
        copies = self._exchange(request)
        if copies:
            copies[0] += (time.monotonic() - asked,)  # the first says that the others were fetched
            self._daemon.hand_over(copies)
        return bool(copies)

    def _exchange(self, request: Optional[Request]) -> List[Any]:
        self._number += 1
        self._helper.send(self._number, self._plugins, self._uris, request)
        # After a worker has died while idle, the next one still answers the request that was taken for failed.
        answers = (each[1:] for each in iter(self._helper.receive, None) if each[0] in (self._number, None))
        self._problem, copies = next(answers, ("its helper process is gone until the next start", []))
        self._was_reached |= not self._problem
        is_away = self._was_reached and self._problem.startswith((CANNOT_CONNECT, NO_ANSWER))
        if self._daemon.note_link("storage", _AWAY if is_away else "") and is_away:
            log("ERROR", f"database: {_AWAY}")
        if self._daemon.note_link("database", self._problem):
            if self._problem:
                log("WARNING", f"database: {self._problem}; missed objects cannot be fetched")
            else:
                log("INFO", "database: ready")
        return list(copies)
