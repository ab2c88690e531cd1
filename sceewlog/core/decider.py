"""Objects and the time go in, decisions come out.

Facts go into the catalogue, and the buffer joins objects into updates, which the judge decides. Before that, the
lifecycle brings the alert log into line with what stands. All times are read on one clock that never steps.
"""

from collections.abc import Iterable
from dataclasses import replace
from math import inf

from sceewlog.config.options import Settings
from sceewlog.core.alert_log import AlertLog, State
from sceewlog.core.buffer import Buffer, Heard
from sceewlog.core.catalogue import MERGE_WAIT_S, Catalogue
from sceewlog.core.findings import Amended, Complete, Finding, Unusable
from sceewlog.core.identity import SameEarthquake
from sceewlog.core.judge import Judge, Rules
from sceewlog.core.lifecycle import Lifecycle
from sceewlog.core.reviews import Reviews
from sceewlog.core.standing import Standing
from sceewlog.errors import describe
from sceewlog.model import Alert, Decision, EventFact, EventRecord, Fact, Item, LookupRequest, OriginFact, Outcome


class Decider:
    def __init__(self, settings: Settings, rules: Rules, keep_s: float) -> None:
        same = SameEarthquake(settings.same_earthquake)
        self.catalogue = Catalogue(keep_s)
        self.buffer = Buffer(settings, keep_s, self.catalogue)
        self._keep_s = keep_s
        self._log = AlertLog(same, keep_s)
        self._judge = Judge(settings, rules, self._log, self.catalogue)
        self._lifecycle = Lifecycle(
            self._log,
            self.catalogue,
            lambda source: self.buffer.origins_at(source, same),
            lambda origin_id: self.buffer.lookups.append(LookupRequest("association", origin_id)),
        )
        self._reviews = Reviews(self._log, self.catalogue, self.buffer, self._lifecycle, lambda: self.rules.shaking)
        self._loaded_origins: list[OriginFact] = []

    @property
    def rules(self) -> Rules:
        return self._judge.rules

    @property
    def next_timer(self) -> float | None:
        timers = (self.buffer.next_timer, self._lifecycle.next_timer)
        return min((timer for timer in timers if timer is not None), default=None)

    def reconfigure(self, settings: Settings, rules: Rules) -> None:
        # The destinations stay as they are, and these must fit them.
        old = self.buffer.settings
        settings = replace(settings, follows_up=old.follows_up, follow_up=old.follow_up, corrections=old.corrections)
        self.buffer.settings, self._judge.settings, self._judge.rules = settings, settings, rules

    def feed(self, items: Iterable[Item], now: float, from_bus: bool = False) -> list[Decision]:
        """Take the objects of one message."""
        return self._decide(self._take_in(items, Heard(now, from_bus)), now)

    def recall(self, items: Iterable[Item], heard: float) -> None:
        """Take the objects of a message whose updates an earlier process decided."""
        self._take_in(items, Heard(heard, from_bus=True))
        self.buffer.lookups.clear()
        self.buffer.new_origins.clear()
        self.catalogue.withdrawn.clear()

    def tick(self, now: float) -> list[Decision]:
        """Let time pass: waits end, and old objects go."""
        self._log.expire(now)
        self.catalogue.expire(now)
        return self._decide(self.buffer.tick(now), now)

    def note_backlog(self, now: float) -> None:
        """Messages are read late, so the rest of a merge may still be among the unread."""
        self._lifecycle.deaf_until = now + MERGE_WAIT_S

    def flush(self, now: float) -> list[Decision]:
        """Decide what still waits, because nothing more will come."""
        return self._lifecycle.compare(now, inf) + self._decide(self.buffer.flush(now), now)

    def await_journal(self, until: float) -> None:
        """Cancel nothing before then. Call it again, with the present, once all is loaded."""
        self._lifecycle.await_journal(until)

    def load_facts(self, facts: Iterable[Fact], now: float) -> None:
        self._loaded_origins += self.catalogue.load(facts, now)

    def load(self, record: EventRecord, whole: bool, now: float) -> None:
        """With `whole` its objects are buffered again. Otherwise it keeps only what a cancellation needs."""
        history, updates = self._log.load(record, whole, now), record.updates
        # Rows imply facts too, which count where nothing else is known.
        implied: list[Fact] = [EventFact(each.event, each.event.creation.created, named=True) for each in updates[-1:]]
        links = [(each.origin.id, each.event) for each in reversed(updates) if whole]
        if history.last:
            links += [(history.last.update.origin.id, history.last.update.event)]
        if history.merge:
            links.insert(0, (history.merge.origin_id, history.merge.heir))
        implied += [OriginFact(origin_id, EventFact(event)) for origin_id, event in links]
        self.load_facts([*record.facts, *implied], now)
        self.buffer.load(updates if whole else (), now)
        self._lifecycle.touch(history, now)

    def finish_loading(self, now: float) -> list[Decision]:
        self.await_journal(now)
        decisions = self._decide([], now)
        self._loaded_origins.clear()
        return decisions

    def take_idle_withdrawals(self) -> list[tuple[EventFact, bool]]:
        """The events that were withdrawn with no warning resting on them, and whether each was unheard of before."""
        withdrawn, self.catalogue.withdrawn = self.catalogue.withdrawn, []
        return [each for each in withdrawn if not self._log.resting_on(each[0].event.id)]

    def open_questions(self, now: float) -> list[tuple[EventFact, str]]:
        """The events to ask the database about after a gap, each with an origin if one is known; warnings first."""
        asked: dict[tuple[EventFact, str], None] = {}
        alerted = [(each.last, each) for each in self._log if each.last and not each.last.update.magnitude.feed]
        for _, history in sorted(alerted, key=lambda each: (each[1].state is State.WITHDRAWN, -each[0].issued)):
            for event, origin in self._lifecycle.standing(history, now).path:
                if not event.removed or event.listed > now - self._keep_s or history.state is State.DOUBT:
                    asked[event, origin.origin_id] = None
        covered = {event for event, _ in asked}
        for event in self.catalogue.events():
            origins = [each.origin_id for each in self.catalogue.origins_of(event) if each.holder is event]
            # A withdrawal that was undone in the gap would hold alerts back.
            recent = event.withdrawn and (not event.removed or event.listed > now - self._keep_s)
            if event not in covered and (recent or origins):
                asked[event, origins[0] if origins else ""] = None
        return list(asked)

    def standing_warnings(self, now: float) -> list[tuple[Alert, Standing]]:
        """Each event's last alert and what has become of it, the newest first."""
        found = [(each.last, self._lifecycle.standing(each, now)) for each in self._log if each.last]
        return sorted(found, key=lambda each: -each[0].issued)

    def obey(self, key: str, order: str, time: float, now: float) -> list[Decision]:
        """An operator's order about an event that has alerted, given at that time."""
        if (history := self._log.get(key)) and history.last:
            self.catalogue.learn_order(self.catalogue.event(history.last.update.event, now), order, time)
        return self._decide([], now)

    def _take_in(self, items: Iterable[Item], heard: Heard) -> list[Finding]:
        if not self.buffer.settings.follows_up:
            return self.buffer.feed(items, heard)
        findings = self.buffer.feed(items := list(items), heard)
        self._reviews.learn(items, heard.now)
        return findings

    def _decide(self, findings: list[Finding], now: float) -> list[Decision]:
        # First, so that an undo precedes its event's update, and a cancellation the next event to have its ID.
        decisions = self._lifecycle.compare(now)
        for finding in findings:
            match finding:
                case Complete():
                    if decision := self._judge_safely(finding, now):
                        decisions.append(decision)
                        self._lifecycle.touch(self._log.open(finding.update.event.key, now), now)
                case Unusable(magnitude_id, key, reason, faulty):
                    decisions.append(Decision(Outcome.WITHHELD, reason, now, key, magnitude_id, faulty=faulty))
                case Amended(update):
                    reason = "a comment came after the decision; only the report shows it"
                    decisions.append(
                        Decision(Outcome.AMEND, reason, now, update.event.key, update.magnitude.id, update)
                    )
        return decisions + self._reviews.follow_up(now) if self._lifecycle.reviewed else decisions

    def _judge_safely(self, finding: Complete, now: float) -> Decision | None:
        try:
            return self._judge.decide(finding, now)
        except Exception as error:  # such as a plug-in's equation; the other updates must still be decided
            update, reason = finding.update, f"fault: {type(error).__name__}: {describe(error)}"
            return Decision(Outcome.WITHHELD, reason, now, update.event.key, update.magnitude.id, update, faulty=True)
