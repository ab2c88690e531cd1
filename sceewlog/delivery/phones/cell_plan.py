"""Which cells a push goes to. Each request is checked against the ledger at the moment when it leaves."""

from __future__ import annotations

from dataclasses import dataclass
from math import hypot, inf
from typing import TYPE_CHECKING

from sceewlog.core.cache import ExpiringCache
from sceewlog.delivery.phones.cells import CANCELLED, CellLedger, PushedEvent
from sceewlog.delivery.phones.plan import Plan, Request
from sceewlog.delivery.waves import Waves
from sceewlog.files import digest
from sceewlog.formats.base import Message
from sceewlog.model import Alert, Note

if TYPE_CHECKING:
    from sceewlog.delivery.phones.cells import Topic
    from sceewlog.formats.push import Push
    from sceewlog.geo.cells import Cell

TOPICS_PER_REQUEST = 5
# The S wave takes over a minute to get so far.
_FAR_KM = 250.0
_STRONG_MMI = 5


@dataclass(slots=True)
class Batch:
    """The cells of one request, and when the S wave reaches the last of them."""

    alert: Alert
    band: int
    language: str
    cells: list[Cell]
    shaking_at: float = inf


class CellPlanner:
    """A warning that `outlives` maxAge stays useful until the shaking reaches its cells."""

    def __init__(self, push: Push, cells: CellLedger, waves: Waves, outlives: bool, late_limit_s: float | None) -> None:
        self.push = push
        self.cells = cells
        self.waves = waves
        self.outlives = outlives
        self.late_limit_s = late_limit_s
        self._bands: ExpiringCache[dict[Cell, int]] = ExpiringCache(20)

    def plan(self, key: str, alert: Alert) -> Plan:
        return (_Cancellation if alert.cancel else _Warning)(self, self.cells.event(key), alert)

    def doubt(self, key: str, alert: Alert) -> list[Note]:
        """For an alert that an earlier process may have sent in part: any of its cells may have had it."""
        with self.cells.lock:
            if alert.cancel:
                topics = list(self.cells.warned(self.cells.event(key)))
            else:
                topics = [(each, cell) for cell in self.push.bands(alert.update) for each in self.push.languages]
            common = {"band": CANCELLED if alert.cancel else 1, "time": self.cells.stamp(alert.issued)}
            notes: list[Note] = [
                {**common, "language": language, "cells": [cell for each, cell in topics if each == language]}
                for language in dict(topics)
            ]
            self.cells.merge(key, (), alert.issued, notes)
        return notes

    def bands(self, event: PushedEvent, alert: Alert | None) -> dict[Cell, int]:
        """What that alert of the event calls for. A peer's event, or a cancelled one, calls for nothing."""
        if alert is None or not event.standing:
            return {}
        key = f"{event.key}|{alert.update.key}"
        known = self._bands.get(key)
        return self._bands.put(key, self.push.bands(alert.update) if known is None else known, 0)


class _CellPlan(Plan):
    def __init__(self, planner: CellPlanner, event: PushedEvent, alert: Alert) -> None:
        super().__init__([])
        self._planner = planner
        self._ledger = planner.cells
        self._event = event
        self._alert = alert
        self._now = -inf

    def peek(self, now: float) -> Request | None:
        self._now = self._now if now == inf else now
        with self._ledger.lock:
            while True:
                self._refill()
                request = super().peek(now)
                if request is None or self._is_needed(request):
                    return request

    def launch(self, request: Request) -> Message:
        self.drop(request)
        batch: Batch = request.subject
        with self._ledger.lock:
            tags = (each.tag for each in self._ledger.earthquake(self._event) if each.tag)
            # All warnings of one earthquake have one tag, so that each replaces the one before on the screen.
            self._event.tag = tag = next(tags, "") or f"eew-{digest(f'{batch.alert.event_id}|{self._alert.issued}')}"
            message = self._planner.push.request(batch.alert, batch.band, batch.language, batch.cells, tag)
            assert message.note is not None
            message.note["time"] = self._ledger.stamp(self._alert.issued)
            self._ledger.launch(self._event.key, message.note)
        return message

    def settle(self, message: Message, delivered: bool, unsure: bool) -> None:
        with self._ledger.lock:
            self._ledger.settle(self._event.key, message.note, delivered, unsure)

    def _refill(self) -> None:
        """Make fresh requests if there are none."""

    def _is_needed(self, request: Request) -> bool:
        """Brings the request up to date, or takes it out of the plan."""
        raise NotImplementedError


class _Warning(_CellPlan):
    """The strongest band first, and in each the nearest cells."""

    def __init__(self, planner: CellPlanner, event: PushedEvent, alert: Alert) -> None:
        super().__init__(planner, event, alert)
        self._by_band: dict[int, list[Cell]] = {}
        self._abandoned = False
        # An alert that an earlier process left unfinished may have been followed by others.
        self._alert = event.alert or alert
        for cell, band in planner.bands(event, self._alert).items():
            self._by_band.setdefault(band, []).append(cell)

    def try_again(self, request: Request) -> None:
        # Also when superseded: the newer plan has left these cells out, as they were under way.
        request.not_before = 0.0 if self.superseded and request.failures == 1 else request.not_before
        if not self._abandoned:
            self.retries.append(request)

    def supersede(self, wholly: bool) -> None:
        self.superseded, self._abandoned = True, self._abandoned or wholly
        self.fresh.clear()
        self._by_band.clear()
        self.retries = [] if wholly else self.retries
        for request in self.retries:
            request.not_before = 0.0

    def drop_useless(self, now: float) -> bool:
        with self._ledger.lock:
            while self._by_band:
                self.fresh[:0] = self._next_band()
            late = [each for each in (*self.fresh, *self.retries) if each.subject.shaking_at <= now]
            lost = any(self._news(each.subject.band, each.subject.language, each.subject.cells) for each in late)
        self.fresh = [each for each in self.fresh if each.subject.shaking_at > now]
        self.retries = [each for each in self.retries if each.subject.shaking_at > now]
        return lost

    def _refill(self) -> None:
        while self._by_band and not self.fresh:
            self.fresh = self._next_band()

    def _next_band(self) -> list[Request]:
        """The last to go first."""
        band = max(self._by_band)
        cells = self._by_band.pop(band)
        requests = [
            request
            for language in self._planner.push.languages
            for request in self._requests(self._alert, band, language, self._news(band, language, cells))
        ]
        return sorted(requests, key=lambda request: request.urgency)[::-1]

    def _news(self, band: int, language: str, cells: list[Cell]) -> list[Cell]:
        events = [each for each in self._ledger.earthquake(self._event) if each.told or each.in_flight]
        return [cell for cell in cells if self._ledger.band(events, (language, cell)) < band] if events else cells

    def _requests(self, alert: Alert, band: int, language: str, cells: list[Cell]) -> list[Request]:
        update, speed = alert.update, self._planner.waves.km_s
        nearest_first, requests = self._planner.push.by_distance(update, cells), []
        for start in range(0, len(cells), TOPICS_PER_REQUEST):
            distances, group = zip(*nearest_first[start : start + TOPICS_PER_REQUEST], strict=True)
            origin_time = update.origin.time.timestamp() + alert.clock_shift_s
            travel_s = hypot(distances[-1], update.depth_km) / speed if self._planner.outlives else -inf
            batch = Batch(alert, band, language, list(group), min(origin_time, alert.issued) + travel_s)
            requests.append(Request((-band, distances[0]), distances[0] > _FAR_KM and band < _STRONG_MMI, batch))
        return requests

    def _is_needed(self, request: Request) -> bool:
        batch: Batch = request.subject
        if request.failures and (newer := self._with_newest_estimate(batch)) is not None:
            self.drop(request)
            for each in newer:
                each.failures, each.not_before = request.failures, request.not_before
            self.retries += newer
            return False
        batch.cells = self._in_time(batch.alert, self._news(batch.band, batch.language, batch.cells))
        if not batch.cells:
            self.drop(request)
        return bool(batch.cells)

    def _in_time(self, alert: Alert, cells: list[Cell]) -> list[Cell]:
        limit_s, wall = self._planner.late_limit_s, max(self._now + self.skew_s, alert.issued)
        if limit_s is None or not (passed_km := self._planner.waves.passed_km(alert, wall, self.skew_s, limit_s)):
            return cells
        self.too_late |= {cell for km, cell in self._planner.push.by_distance(alert.update, cells) if km < passed_km}
        return [cell for cell in cells if cell not in self.too_late]

    def _with_newest_estimate(self, batch: Batch) -> list[Request] | None:
        """What a failed request has become, or None if it is still the best for its cells."""
        groups: dict[tuple[PushedEvent, int], list[Cell]] = {}
        events = (e for e in self._ledger.earthquake(self._event) if e is self._event or e.alert_expiry > self._now)
        wishes = [(each, self._planner.bands(each, each.alert)) for each in events]
        for cell in batch.cells:
            event, bands = max(wishes, key=lambda wish: wish[1].get(cell, 0))
            if cell in bands:
                groups.setdefault((event, bands[cell]), []).append(cell)
        if any(
            e.alert is batch.alert and (band, cells) == (batch.band, batch.cells) for (e, band), cells in groups.items()
        ):
            return None
        return [
            request
            for (event, band), cells in groups.items()
            if event.alert
            for request in self._requests(event.alert, band, batch.language, cells)
        ]


class _Cancellation(_CellPlan):
    """To the cells of cancelled events that no standing event justifies, the most alarmed first."""

    def __init__(self, planner: CellPlanner, event: PushedEvent, alert: Alert) -> None:
        super().__init__(planner, event, alert)
        self._planned_version = -1
        self._due: dict[Topic, int] = {}
        self._withdrawn: list[PushedEvent] = []
        self._awaits_warnings = False

    @property
    def exhausted(self) -> bool:
        return super().exhausted and (self.superseded or not self._awaits_warnings)

    def peek(self, now: float) -> Request | None:
        with self._ledger.lock:
            if self._planned_version != self._ledger.version and not self.superseded:
                self._plan()
            return super().peek(now)

    def _plan(self) -> None:
        self._planned_version = self._ledger.version
        neighbours = self._ledger.neighbours(self._event)
        self._withdrawn = [event for event in neighbours if not event.standing]
        self._due = {topic: band for event in self._withdrawn for topic, band in self._ledger.warned(event).items()}
        for event in neighbours if self._due else ():
            # A cancellation must not overtake a warning that is under way.
            justified = {*event.in_flight, *(self._ledger.warned(event) if event.standing else ())}
            bands = self._planner.bands(event, event.latest)
            self._due = {topic: b for topic, b in self._due.items() if topic not in justified and topic[1] not in bands}
        self._awaits_warnings = any(event.in_flight for event in self._withdrawn)
        waiting = {(each.subject.language, cell) for each in self.retries for cell in each.subject.cells}
        self.fresh = []
        for language in dict.fromkeys(language for language, _ in self._due):
            topics = sorted(
                (t for t in self._due if t[0] == language and t not in waiting), key=lambda t: -self._due[t]
            )
            for start in range(0, len(topics), TOPICS_PER_REQUEST):
                cells = [cell for _, cell in topics[start : start + TOPICS_PER_REQUEST]]
                batch = Batch(self._alert, CANCELLED, language, cells)
                self.fresh.append(Request((CANCELLED, start), True, batch))
        self.fresh = sorted(self.fresh, key=lambda request: request.urgency)[::-1]

    def try_again(self, request: Request) -> None:
        super().try_again(request)
        self._planned_version = -1

    def _is_needed(self, request: Request) -> bool:
        batch: Batch = request.subject
        batch.cells = [
            cell
            for cell in batch.cells
            if (batch.language, cell) in self._due and self._ledger.may_hold(self._withdrawn, (batch.language, cell))
        ]
        if not batch.cells:
            self.drop(request)
        return bool(batch.cells)
