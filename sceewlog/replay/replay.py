"""One replay, from files to outbox, table and reports."""

import logging
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

from sceewlog.assembly.destinations import Destinations
from sceewlog.assembly.formats import Formats
from sceewlog.assembly.reports import build_reporter, mail_destination
from sceewlog.assembly.rules import build_rules
from sceewlog.config.advice import advice
from sceewlog.config.load import Configuration
from sceewlog.delivery.destination import Destination
from sceewlog.delivery.job import Attempt
from sceewlog.delivery.outbox import Outbox, replay_files
from sceewlog.errors import InputError, describe
from sceewlog.model import EMAIL, Decision, Delivery, Entry, Event, Fate, Outcome
from sceewlog.readers.documents import read_documents
from sceewlog.replay.drill import Drill
from sceewlog.replay.dry_run import DryRun
from sceewlog.replay.hints import Hints
from sceewlog.replay.player import Player, check_limits
from sceewlog.replay.table import Table
from sceewlog.reports.schedule import PendingReport, ReportSchedule
from sceewlog.sources.timeline import shifted, timeline

log = logging.getLogger(__name__)

_REPLAYED = "written to the outbox"
_PHONE_TYPES = ("fcm", "push", "firestore")
_MAX_LISTED_REPORTS = 10


@dataclass(frozen=True)
class ReplayOptions:
    outbox: Path
    savedir: Path | None = None
    speed: float | None = None
    send: bool = False
    send_to_phones: bool = False
    shift_to_now: bool = False
    destinations: Sequence[str] = ()  # of a drill; empty means all


class Replay:
    """Nothing expires: an archive's objects can be days apart, and live the database would have supplied them."""

    def __init__(self, configuration: Configuration, files: Sequence[str], options: ReplayOptions) -> None:
        settings = self._settings = configuration.settings
        self._options = options
        formats, rules = Formats(configuration), build_rules(settings)
        offline = Destinations(formats, offline=True).all()
        self._hints = Hints(settings.magnitude_types)
        # A folder inside the outbox is asked for on purpose; one around it must not give back our own messages.
        inside = [path for name in files if options.outbox.resolve() in (path := Path(name).resolve()).parents]
        outputs = set() if inside else replay_files(options.outbox).paths()
        self._steps = timeline(self._hints.watch(read_documents(files, settings.input, outputs=outputs)))
        self._now = -inf
        self._dry_run = DryRun(settings, rules, offline, self._put, self._ended)
        self._decider = self._dry_run.node.decider
        check_limits(self._steps, self._decider)
        # Reports are made here, so that the outbox can see to it that they replace nobody else's.
        self._drafts = TemporaryDirectory(prefix="sceewlog-")
        self._reporter = build_reporter(formats, rules, Path(self._drafts.name))
        self._reporter.takes_cancellations = {destination.name for destination in offline if destination.cancel}
        for line in self._hints.warnings():
            log.warning("%s", line)
        # Only real destinations can tell of a certificate near its end, so they are made before the advice.
        real_destinations = self._real_destinations(formats) if options.send else None
        for line in advice(configuration, live=False):
            log.log(logging.INFO if "placeholder" in line or "mail is off" in line else logging.WARNING, "%s", line)
        if options.shift_to_now and self._steps:
            by = timedelta(seconds=time.time() - self._steps[0].time.timestamp())
            self._steps = [shifted(step, by) for step in self._steps]
        self._drill = None if real_destinations is None else Drill(configuration, rules, real_destinations)
        self._outbox = Outbox(options.outbox, options.savedir, inside)
        self._schedule = ReportSchedule(settings.report_timeout_s, inf)
        self._table = Table([item.id for step in self._steps for item in step.items if isinstance(item, Event)])
        self._endings: list[Delivery] = []
        self._outcomes: Counter[Outcome] = Counter()
        self._reports: dict[Path, None] = {}

    def run(self) -> int:
        try:
            Player(self._decider, self._schedule, self._decided, self._report, self._options.speed).play(self._steps)
            self._dry_run.run_until(inf)
            if self._drill:
                self._drill.finish()
        finally:
            self._outbox.close()
            self._drafts.cleanup()
        self._summarise()
        return 1 if self._drill and self._drill.lost else 0

    def _real_destinations(self, formats: Formats) -> list[Destination]:
        destinations, chosen = [], self._options.destinations
        names = [each.name for each in formats.configuration.destinations] + [EMAIL] * self._settings.email.usable
        if unknown := set(chosen) - set(names):
            raise InputError(
                f"--destination: {min(unknown)!r} must be one of {', '.join(names) or 'none: all are off'}"
            )
        for configured in formats.configuration.destinations:
            if chosen and configured.name not in chosen:
                continue
            if configured.type == "comment":
                log.warning("comment: a replay has no bus, so comments go to the outbox only")
            elif configured.type in _PHONE_TYPES and not self._options.send_to_phones:
                log.warning("%s: to the outbox only, as --send-to-phones is not given", configured.name)
            else:
                real = Destinations(formats, offline=False).of(configured)
                destinations += [replace(each, takes_tests=True) for each in real]
        if (mail := mail_destination(self._settings)) and (EMAIL in chosen or not chosen):
            destinations.append(replace(mail, max_age_s=self._settings.max_age_s))
        return destinations

    def _decided(self, decision: Decision) -> None:
        self._now = decision.time
        if decision.outcome in (Outcome.ALERT, Outcome.WITHHELD, Outcome.CANCEL, Outcome.FOLLOW_UP):
            self._outcomes[decision.outcome] += 1
            self._outbox.note(decision)
        self._dry_run.act(self._drill.send(decision, test=True) if self._drill else decision)
        while self._endings:
            self._schedule.add(self._endings.pop(0), self._now)
        self._table.print(decision)

    def _put(self, destination: Destination, attempt: Attempt) -> None:
        self._outbox.put(destination.name, attempt.job.event_key, destination.format.extension, attempt.message.body)

    def _ended(self, entry: Entry) -> None:
        if not isinstance(entry, Delivery) or entry.fate is Fate.SENDING:
            return
        if entry.fate not in (Fate.DELIVERED, Fate.SKIPPED):
            log.warning(
                "%s: alert %d of %s is skipped: %s", entry.destination, entry.number, entry.event_key, entry.detail
            )
        elif not (self._drill and self._drill.reaches(entry.destination)):
            self._endings.append(replace(entry, detail=_REPLAYED, latency_s=0))

    def _report(self, report: PendingReport) -> None:
        record = report.record
        if not self._drill:
            self._dry_run.run_until(
                max((each.time for each in record.decisions), default=-inf) + self._settings.report_timeout_s
            )
        record.deliveries += [each for each in self._endings if each.event_key == record.event_key]
        self._endings = [each for each in self._endings if each.event_key != record.event_key]
        if self._drill:
            # At a set speed, waiting for a slow receiver would hold up the alerts of other events.
            for delivery in self._drill.collect(wait=not self._options.speed):
                if delivery.event_key == record.event_key and delivery.destination != EMAIL:
                    record.deliveries.append(delivery)
                else:
                    self._schedule.add(delivery, self._now)
        try:
            drafts = self._reporter.write(record)
            if drafts and record.updates[-1].event.generation > 1:
                # The report of the event that had the ID before has been given another name.
                known = {path.name for path in self._reports}
                drafts = [*sorted(each for each in drafts[0].parent.iterdir() if each.name not in known), *drafts]
            for draft in drafts:
                self._reports[self._outbox.put_report(draft.name, draft.read_bytes())] = None
        except OSError as error:
            raise InputError(f"{error.filename or 'the report'}: cannot be written: {describe(error)}") from error
        if mail := self._reporter.mail(report, test=self._drill is not None):
            self._outbox.put(EMAIL, record.event_key, "eml", mail.body)
            if self._drill:
                self._drill.mail(record.event_key, mail)

    def _summarise(self) -> None:
        count = self._outcomes
        if not count:
            print(f"Nothing to alert: {self._hints.why_nothing()}")
        else:
            cancelled = f", {count[Outcome.CANCEL]} cancelled" if count[Outcome.CANCEL] else ""
            cancelled += f", {count[Outcome.FOLLOW_UP]} followed up" if count[Outcome.FOLLOW_UP] else ""
            print(f"\nUpdates: {count[Outcome.ALERT]} alerted, {count[Outcome.WITHHELD]} withheld{cancelled}")
        folder = self._outbox.folder
        for name, messages in self._outbox.counts.items():
            print(f"Messages: {messages} in {folder / name}")
        print(f"Decisions: {folder / 'decisions.jsonl'}")
        for path in list(self._reports)[:_MAX_LISTED_REPORTS]:
            print(f"Report: {path}")
        if len(self._reports) > _MAX_LISTED_REPORTS:
            print(f"Reports: {len(self._reports) - _MAX_LISTED_REPORTS} more in the same folder")
