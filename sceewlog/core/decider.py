"""Objects and the time go in, decisions come out: the buffer joins them into updates, and the judge decides each."""

from collections.abc import Iterable
from dataclasses import replace

from sceewlog.config.options import Settings
from sceewlog.core.buffer import Buffer
from sceewlog.core.findings import Complete, Finding
from sceewlog.core.judge import Judge, Rules
from sceewlog.errors import describe
from sceewlog.model import NOT_EXISTING, Decision, EventRecord, Item, Outcome


class Decider:
    def __init__(self, settings: Settings, rules: Rules, keep_s: float) -> None:
        self.buffer = Buffer(settings, keep_s)
        self._judge = Judge(rules, keep_s)

    @property
    def rules(self) -> Rules:
        return self._judge.rules

    def reconfigure(self, settings: Settings, rules: Rules) -> None:
        self.buffer.settings, self._judge.rules = settings, rules

    def feed(self, items: Iterable[Item], now: float) -> list[Decision]:
        """Take the objects of one message."""
        return self._decide(self.buffer.feed(items, now), now)

    def recall(self, items: Iterable[Item], heard: float) -> None:
        """Take the objects of a message that an earlier process decided. Nothing is decided again."""
        self.buffer.feed(items, heard)
        self.buffer.lookups.clear()
        self.buffer.new_origins.clear()

    def tick(self, now: float) -> list[Decision]:
        """Let time pass: waits end, and old objects go."""
        self._judge.tick(now)
        return self._decide(self.buffer.tick(now), now)

    def flush(self, now: float) -> list[Decision]:
        """Decide what still waits, because nothing more will come."""
        return self._decide(self.buffer.flush(now), now)

    def restore(self, record: EventRecord, whole: bool, now: float) -> bool:
        """Go on where an earlier process stopped, unless this one has met the event already."""
        if self._judge.knows(record.event_id):
            return False
        self._judge.restore(record.event_id, record.decisions, whole, now)
        if whole and (updates := record.updates):
            event = updates[-1].event
            if turn := record.last_turn:
                event = replace(event, type=NOT_EXISTING if turn is Outcome.CANCEL else "")
            for update in updates:
                self.buffer.restore(update, event, now)
        return True

    def _decide(self, findings: list[Finding], now: float) -> list[Decision]:
        decisions = []
        for finding in findings:
            try:
                decision = self._judge.decide(finding, now)
            except Exception as error:  # such as a plug-in's equation; the other updates must still be decided
                if not isinstance(finding, Complete):
                    raise
                update, reason = finding.update, f"fault: {type(error).__name__}: {describe(error)}"
                decision = Decision(Outcome.WITHHELD, reason, now, update.event.id, update.magnitude.id, update)
            if decision:
                decisions.append(decision)
        return decisions
