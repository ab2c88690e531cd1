"""Plays a variant's decisions through the real lanes of its push and CAP destinations, and notes who was warned."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from math import hypot, inf
from typing import Any

from sceewlog.delivery.destination import Destination
from sceewlog.delivery.job import Attempt
from sceewlog.errors import require
from sceewlog.formats.cap.lifecycle import CANCEL
from sceewlog.formats.push import Push
from sceewlog.geo.cells import Cell, Cells, Hexagons
from sceewlog.geo.settled import circle_km
from sceewlog.model import Alert, Decision, Delivery, Entry, Fate, LatLon, Update
from sceewlog.replay.dry_run import DryRun
from sceewlog.score.coverage import NOWHERE, Coverage, area_km2, circle, united
from sceewlog.score.variants import Variant

log = logging.getLogger(__name__)


@dataclass
class _Told:
    """Of one event at one destination: what its alerts called for, and what was sent, each with its time."""

    called: list[tuple[float, Any]] = field(default_factory=list)
    sent: list[tuple[float, Any]] = field(default_factory=list)
    corrected: set[Cell] = field(default_factory=set)


class Deliveries:
    def __init__(self, variant: Variant, decisions: Iterable[Decision]) -> None:
        self._variant = variant
        self._told: dict[tuple[str, str], _Told] = defaultdict(_Told)
        self._lost: list[Delivery] = []
        run = DryRun(variant.settings, variant.rules, variant.destinations, self._take, self._ended)
        for decision in decisions:
            run.act(decision)
            if (alert := decision.alert) and alert.warns:
                for destination in (lane.destination for lane in run.node.lanes if lane.destination.takes(alert)):
                    self._note_call(destination, alert)
        run.run_until(inf)
        for first in self._lost[:1]:
            text = "%s: alert %d of %s counts as never sent: %s (%d such in all)"
            log.warning(text, first.destination, first.number, first.event_key, first.detail, len(self._lost))

    def coverage(
        self, destination: Destination, keys: Iterable[str], middle: LatLon, truth: Update | None, is_due: bool
    ) -> Coverage:
        """Of the events with these keys, which are one earthquake."""
        own = [self._told[destination.name, key] for key in keys]
        called, sent = [one for each in own for one in each.called], [one for each in own for one in each.sent]
        if destination.planner:
            push = destination.planner.push
            due = set(push.bands(truth)) if truth and is_due else set()
            corrected = {cell for each in own for cell in each.corrected}
            return self._of_cells(push, called, sent, corrected, due, truth)
        called, sent = ([(time, circle(middle, *area)) for time, area in each] for each in (called, sent))
        area = circle(middle, middle, self._radius_km(Alert(truth, 0, 0))) if truth and is_due else NOWHERE
        coverage = Coverage.of(united(shape for _, shape in sent), area, area_km2)
        coverage.add_losses(called, sent, area, area_km2)
        return coverage

    def _of_cells(
        self,
        push: Push,
        called: Sequence[tuple[float, set[Cell]]],
        sent: Sequence[tuple[float, set[Cell]]],
        corrected: set[Cell],
        due: set[Cell],
        truth: Update | None,
    ) -> Coverage:
        warned_at = {cell: time for time, cells in sorted(sent, key=lambda entry: -entry[0]) for cell in cells}
        warned, speed = set(warned_at), self._variant.settings.report.s_wave_km_s
        coverage = Coverage.of(warned, due, lambda cells: sum(_cell_km2(push.cells, each) for each in cells))
        coverage.warned_cells, coverage.needless_cells = len(warned), len(warned - due)
        coverage.corrected_cells = len((warned - due) & corrected)
        coverage.due_cells, coverage.unwarned_cells = len(due), len(due - warned)
        coverage.held_back_cells = len((due - warned) & {cell for _, cells in called for cell in cells})
        coverage.delayed_cells = int(coverage.add_losses(called, sent, due, len))
        coverage.late_cells = 0
        if truth:
            start, distances = truth.origin.time.timestamp(), push.by_distance(truth, list(warned))
            coverage.late_cells = sum(warned_at[e] > start + hypot(km, truth.depth_km) / speed for km, e in distances)
        return coverage

    def _note_call(self, destination: Destination, alert: Alert) -> None:
        called = self._told[destination.name, alert.event_key].called
        if not destination.planner:
            called.append((alert.issued, (alert.update.epicentre, self._radius_km(alert))))
        elif new := set(destination.planner.wish(alert).bands).difference(*(cells for _, cells in called)):
            called.append((alert.issued, new))

    def _take(self, destination: Destination, attempt: Attempt) -> None:
        told, alert = self._told[destination.name, attempt.job.event_key], attempt.job.alert
        note: dict[str, Any] = attempt.message.note or {}
        if destination.planner:
            told.corrected.update(note.get("corrected", ()))
            if note["band"] and note["cells"]:
                if not told.sent or told.sent[-1][0] != attempt.started:
                    told.sent.append((attempt.started, set()))
                told.sent[-1][1].update(note["cells"])
        elif alert and alert.warns and note["type"] != CANCEL:
            radius_km = note.get("cut_at_km") or self._radius_km(replace(alert, settling=None))
            told.sent.append((attempt.started, (alert.update.epicentre, radius_km)))

    def _ended(self, entry: Entry) -> None:
        if isinstance(entry, Delivery) and (entry.lost or entry.fate is Fate.TOO_OLD):
            self._lost.append(entry)

    def _radius_km(self, alert: Alert) -> float:
        return circle_km(self._variant.shaking, alert, self._variant.settings.shaking.min_intensity)[0]


def _cell_km2(cells: Cells, cell: Cell) -> float:
    # A grid's cell reaches as far as the corner of a square with its area.
    return float(_h3().cell_area(cell, "km^2")) if isinstance(cells, Hexagons) else 2 * cells.radius_km(cell) ** 2


@cache
def _h3() -> Any:
    return require("h3", "push", "a push destination without a grid")
