"""The live reports, on a thread of their own so that no disk holds anything else up."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import Any

from sceewlog.errors import describe
from sceewlog.formats.base import Message
from sceewlog.model import EMAIL, MAIL_MAX_AGE_S, REPORTS, Alert, Decision, Delivery, EventRecord, Fate, Kind
from sceewlog.reports.reporter import Reporter, ending_of
from sceewlog.reports.schedule import PendingReport, ReportSchedule

log = logging.getLogger(__name__)

MAX_BACKLOG = 500_000
_POLL_S = 0.1
_RETRY_S = 30.0


class ReportWriter:
    def __init__(
        self,
        schedule: ReportSchedule,
        reporter: Reporter,
        mailer: Callable[[str, Message, Alert | None], None] | None,
        earlier: Callable[[str, float], EventRecord | None],
        done: Callable[[Delivery], None],
    ) -> None:
        self.reporter = reporter
        self._schedule = schedule
        self._mailer = mailer
        self._earlier = earlier
        self._done = done
        self._inbox: deque[Decision | Delivery | str] = deque(maxlen=MAX_BACKLOG)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="reports", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def add(self, entries: list[Decision | Delivery]) -> None:
        self._inbox.extend(entries)

    def load(self, record: EventRecord, whole: bool) -> None:
        """Make the report, or send the mail, that an earlier process still owed."""
        if not (whole or self._mailer):
            return
        made = [each.time for each in record.deliveries if each.destination == REPORTS and each.fate is Fate.DELIVERED]
        last_decided = record.decisions[-1].time
        owes_report = whole and max(made, default=0) < last_decided
        report = PendingReport(record)
        _note_mails(report, record)
        # Without a report on record, the mail was never made: mail may have been off then.
        waits = self._mailer and max(made, default=0) > time.time() - MAIL_MAX_AGE_S
        if owes_report or (waits and (report.deferred or self.reporter.owes_mail(report))):
            self._inbox.append(record.event_key)

    def stop(self, wait_s: float) -> None:
        """Reports that are not yet due are made now."""
        self._stopping.set()
        self._thread.join(wait_s)

    def _run(self) -> None:
        while not self._stopping.wait(_POLL_S):
            self._make_due(last=False)
        self._make_due(last=True)

    def _make_due(self, last: bool) -> None:
        while True:
            now = time.monotonic()
            while self._inbox:
                entry = self._inbox.popleft()
                if isinstance(entry, str):
                    self._schedule.ask_for(entry, now)
                else:
                    self._schedule.add(entry, now)
            self._schedule.expire(now)
            if (report := self._schedule.take_due(inf if last else now)) is None:
                return
            try:
                self._make(report, last)
            except Exception:  # one event's report must not end all others
                log.exception("%s: fault while making the report", report.record.event_key)

    def _make(self, report: PendingReport, last: bool) -> None:
        record, started, began = report.record, time.time(), time.monotonic()
        if not report.complete:
            self._complete(report)
        report.versions += 1
        deferred, report.deferred = report.deferred, ()
        ending = ending_of(record)
        cancel = bool(ending and ending.cancel)
        kind = Kind.FOLLOW_UP if report.new_ending(ending) and not cancel else Kind.WARNING
        if self._mailer and (mail := self.reporter.mail(report)):
            update = ending.update if ending and kind is Kind.FOLLOW_UP else record.updates[-1]
            subject = Alert(update, report.mailed_rows, started, cancel=cancel, kind=kind)
            self._mailer(record.event_key, mail, subject)
        elif self._mailer and deferred and (mail := self.reporter.mail(PendingReport(record))):
            self._mailer(record.event_key, replace(mail, parts=(mail.parts[0], *deferred)), None)
        try:
            fate, detail = Fate.DELIVERED, ", ".join(map(str, self.reporter.write(record, keep_earlier=True)))
        except OSError as error:
            fate, detail = Fate.FAILED, f"{error.filename or 'the report'} cannot be written: {describe(error)}"
            if not last and report.versions < 120:
                self._schedule.ask_for(record.event_key, time.monotonic(), _RETRY_S)
        self._done(
            Delivery(REPORTS, record.event_key, report.versions, fate, started, time.monotonic() - began, detail)
        )

    def _complete(self, report: PendingReport) -> None:
        record = report.record
        times = [each.time for each in record.decisions] + [each.time for each in record.deliveries]
        if (earlier := self._earlier(record.event_key, min([time.time(), *times]))) is None:
            return
        report.complete = True
        record.decisions[:0] = earlier.decisions
        record.deliveries[:0] = [each for each in earlier.deliveries if each.destination not in (REPORTS, EMAIL)]
        _note_mails(report, earlier)


def _note_mails(report: PendingReport, record: EventRecord) -> None:
    """Those that have ended in any way. A mail's number is its rows."""
    for delivery in record.deliveries:
        if delivery.destination == EMAIL:
            notes: Any = delivery.notes
            report.deferred = tuple(address for note in notes for address in note.get("deferred", ()))
            report.mailed_rows = max(report.mailed_rows, delivery.number)
            # Mails are made in turn, so one that was made after a cancellation or a follow-up told of it.
            made = delivery.time - delivery.latency_s
            endings = (alert for alert in record.alerts if alert.cancel or alert.kind is Kind.FOLLOW_UP)
            told = (alert.number for alert in endings if alert.issued < made)
            report.mailed_ending = max(report.mailed_ending, *told, 0)
