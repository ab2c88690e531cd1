"""Which cells a cancellation goes to."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sceewlog.delivery.phones.batches import TOPICS_PER_REQUEST, Batch, CellPlan
from sceewlog.delivery.phones.cells import CANCELLED, PushedEvent
from sceewlog.delivery.phones.plan import Request
from sceewlog.model import Alert

if TYPE_CHECKING:
    from sceewlog.delivery.phones.cell_plan import CellPlanner
    from sceewlog.delivery.phones.cells import Topic


class CancellationPlan(CellPlan):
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
        own = self._ledger.earthquake(self._event)
        for event in neighbours if self._due else ():
            justified = set(self._ledger.warned(event) if event.standing else ())
            if event not in own:  # an earthquake that was only overestimated must not be called false
                justified -= self._ledger.calmed(event)
            justified.update(event.in_flight)  # a cancellation must not overtake a warning that is under way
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
