"""The decisions of a replay, for a terminal."""

from sceewlog.logs import printable
from sceewlog.model import Decision
from sceewlog.times import from_epoch, iso

_COLUMNS = "{:<12}  {:<{width}}  {:<4}  {:>5}  {:>4}  {:>4}  {:<11}  {}"


class Table:
    def __init__(self, event_ids: list[str]) -> None:
        self._width = min(40, max([5, *map(len, event_ids)]))
        self._has_header = False

    def print(self, decision: Decision) -> None:
        if not self._has_header:
            self._has_header = True
            self._row("Time (UTC)", "Event", "Type", "Mag.", "Lik.", "Sta.", "Outcome", "Reason")
        update = decision.alert.update if decision.alert and not decision.alert.cancel else decision.update
        figures, reason = ["", "", "", ""], decision.reason
        if update:
            magnitude = update.magnitude
            likelihood = "" if update.likelihood is None else f"{update.likelihood:.2f}"
            stations = "" if magnitude.station_count is None else str(magnitude.station_count)
            figures = [magnitude.type, f"{magnitude.value:.2f}", likelihood, stations]
        elif decision.magnitude_id and not decision.alert:
            reason = f"{decision.magnitude_id}: {reason}"
        outcome = decision.outcome.value + (f" {decision.alert.number}" if decision.alert and update else "")
        clock = iso(from_epoch(decision.time), 3)[11:-1]
        self._row(clock, decision.event_key or "-", *figures, outcome, reason)

    def _row(self, *cells: str) -> None:
        print(printable(_COLUMNS.format(*cells, width=self._width)), flush=True)
