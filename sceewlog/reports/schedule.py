"""Collects each event's record, and knows when its report is due."""

from dataclasses import dataclass
from heapq import heappop, heappush

from sceewlog.core.buffer import MAX_EVENTS
from sceewlog.core.cache import ExpiringCache
from sceewlog.model import EMAIL, REPORTS, Alert, Decision, Delivery, EventRecord


@dataclass(slots=True)
class PendingReport:
    record: EventRecord
    due: float | None = None
    # Whether the journal has been asked for what an earlier process, or an earlier report, knew of the event.
    complete: bool = False
    mailed_rows: int = 0
    mailed_ending: int = 0  # the number of the last cancellation or follow-up that was mailed
    deferred: tuple[str, ...] = ()  # the recipients that an earlier process still owed its last mail
    versions: int = 0

    def new_ending(self, ending: Alert | None) -> Alert | None:
        return ending if ending and ending.number > self.mailed_ending else None


class ReportSchedule:
    def __init__(self, timeout_s: float, keep_s: float) -> None:
        self._timeout_s = timeout_s
        self._keep_s = keep_s
        self._reports: ExpiringCache[PendingReport] = ExpiringCache(MAX_EVENTS)
        self._timers: list[tuple[float, str]] = []
        # By event, the one timer that counts. Postponing a report leaves it as it is, until it runs out.
        self._timed: dict[str, tuple[float, PendingReport]] = {}

    @property
    def next_due(self) -> float | None:
        return self._timers[0][0] if self._timers else None

    def add(self, entry: Decision | Delivery, now: float) -> None:
        """An update postpones the report. Anything else calls for a new one only if none is coming."""
        if entry.event_key is None or (isinstance(entry, Delivery) and entry.destination in (REPORTS, EMAIL)):
            return
        report = self._report_of(entry.event_key, now)
        if isinstance(entry, Decision):
            report.record.decisions.append(entry)
        else:
            report.record.deliveries.append(entry)
        if report.due is None or (isinstance(entry, Decision) and entry.update):
            self._set_due(report, now + self._timeout_s)

    def ask_for(self, event_key: str, now: float, wait_s: float | None = None) -> None:
        report = self._report_of(event_key, now)
        if report.due is None:
            self._set_due(report, now + (self._timeout_s if wait_s is None else wait_s))

    def take_due(self, now: float) -> PendingReport | None:
        while self._timers and self._timers[0][0] <= now:
            time, event_key = heappop(self._timers)
            if event_key not in self._timed or self._timed[event_key][0] != time:
                continue
            report = self._timed.pop(event_key)[1]
            if report.due is not None and report.due > now:
                self._set_due(report, report.due)
            else:
                report.due = None
                return report
        return None

    def expire(self, now: float) -> None:
        self._reports.expire(now - self._keep_s - self._timeout_s, MAX_EVENTS)

    def _report_of(self, event_key: str, now: float) -> PendingReport:
        return self._reports.use(event_key, lambda: PendingReport(EventRecord(event_key)), now)

    def _set_due(self, report: PendingReport, due: float) -> None:
        report.due, event_key = due, report.record.event_key
        if event_key not in self._timed or due < self._timed[event_key][0]:
            self._timed[event_key] = due, report
            heappush(self._timers, (due, event_key))
