"""Collects each event's record, and knows when its report is due."""

from dataclasses import dataclass
from heapq import heappop, heappush

from sceewlog.core.buffer import MAX_EVENTS
from sceewlog.core.shelf import Shelf
from sceewlog.model import Decision, Delivery, EventRecord

REPORTS, EMAIL = "reports", "email"


@dataclass(slots=True)
class Page:
    record: EventRecord
    due: float | None = None
    # Whether the journal has been asked for what an earlier process, or an earlier page, knew of the event.
    complete: bool = False
    mailed_rows: int = 0
    versions: int = 0


class Book:
    def __init__(self, timeout_s: float, keep_s: float) -> None:
        self._timeout_s = timeout_s
        self._keep_s = keep_s
        self._pages: Shelf[Page] = Shelf(MAX_EVENTS)
        self._timers: list[tuple[float, str, Page]] = []
        self._timed: set[str] = set()

    @property
    def next_due(self) -> float | None:
        return self._timers[0][0] if self._timers else None

    def add(self, entry: Decision | Delivery, now: float) -> None:
        """An update postpones the report. Anything else calls for a new one only if none is coming."""
        if entry.event_id is None or (isinstance(entry, Delivery) and entry.destination in (REPORTS, EMAIL)):
            return
        page = self._page(entry.event_id, now)
        if isinstance(entry, Decision):
            page.record.decisions.append(entry)
        else:
            page.record.deliveries.append(entry)
        if page.due is None or (isinstance(entry, Decision) and entry.update):
            self._schedule(page, now + self._timeout_s)

    def ask_for(self, event_id: str, now: float, wait_s: float | None = None) -> None:
        page = self._page(event_id, now)
        if page.due is None:
            self._schedule(page, now + (self._timeout_s if wait_s is None else wait_s))

    def take_due(self, now: float) -> Page | None:
        while self._timers and self._timers[0][0] <= now:
            _, event_id, page = heappop(self._timers)
            self._timed.discard(event_id)
            if page.due is not None and page.due > now:
                self._schedule(page, page.due)
            else:
                page.due = None
                return page
        return None

    def expire(self, now: float) -> None:
        self._pages.expire(now - self._keep_s - self._timeout_s, MAX_EVENTS)

    def _page(self, event_id: str, now: float) -> Page:
        return self._pages.use(event_id, lambda: Page(EventRecord(event_id)), now)

    def _schedule(self, page: Page, due: float) -> None:
        page.due, event_id = due, page.record.event_id
        if event_id not in self._timed:
            self._timed.add(event_id)
            heappush(self._timers, (due, event_id, page))
