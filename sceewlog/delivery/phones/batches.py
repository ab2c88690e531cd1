"""What all plans of a push share. Each request is checked against the ledger at the moment when it leaves."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

from sceewlog.delivery.phones.cells import PushedEvent
from sceewlog.delivery.phones.plan import Plan, Request
from sceewlog.files import digest
from sceewlog.formats.base import Message
from sceewlog.model import Alert, Note

if TYPE_CHECKING:
    from sceewlog.delivery.phones.cell_plan import CellPlanner
    from sceewlog.geo.cells import Cell

TOPICS_PER_REQUEST = 5


@dataclass(slots=True)
class Batch:
    """The cells of one request, and when the S wave reaches the last of them."""

    alert: Alert
    band: int
    language: str
    cells: list[Cell]
    shaking_at: float = inf
    words: Alert | None = None  # the alert with the estimate that is named, if that is another


class CellPlan(Plan):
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
            message = self._planner.push.request(
                batch.words or batch.alert, batch.band, batch.language, batch.cells, tag
            )
            assert message.note is not None
            message.note.update(self._note(batch))
            self._ledger.launch(self._event.key, message.note)
        return message

    def settle(self, message: Message, delivered: bool, unsure: bool) -> None:
        with self._ledger.lock:
            self._ledger.settle(self._event.key, message.note, delivered, unsure)

    def _note(self, batch: Batch) -> Note:
        """What the ledger needs besides the format's own note."""
        magnitude = (batch.words or batch.alert).update.magnitude.value
        return {"time": self._ledger.stamp(self._alert.issued), "magnitude": magnitude}

    def _refill(self) -> None:
        """Make fresh requests if there are none."""

    def _is_needed(self, request: Request) -> bool:
        """Brings the request up to date, or takes it out of the plan."""
        raise NotImplementedError
