"""What a CAP message can say about one step of an event, worked out when asked for."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property, lru_cache

from sceewlog.config.format_options import CapSettings
from sceewlog.config.shaking_options import ShakingSettings
from sceewlog.formats.cap.lifecycle import CANCEL, Step
from sceewlog.formats.shakealert import ring_text
from sceewlog.geo import settled
from sceewlog.geo.places import Gazetteer
from sceewlog.geo.shaking import Shaking
from sceewlog.geo.sphere import distance_and_bearing
from sceewlog.times import from_epoch

URGENCIES = {"warning": "Immediate", "correction": "Expected", "follow-up": "Past", "cancel": "Past"}
RESPONSES = {"warning": "Shelter", "correction": "Monitor", "follow-up": "None", "cancel": "AllClear"}
INSTRUCTIONS = {
    "warning": "Drop, Cover and Hold on",
    "correction": "The estimate has been lowered. If you feel shaking, protect yourself.",
    "follow-up": "The earthquake is over. Aftershocks are possible.",
    "cancel": "The earlier alert is withdrawn.",
}


@lru_cache(256)
def as_token(text: str) -> str:
    """Fit for CAP's identifier and sender."""
    return re.sub(r"[\s,<&\x00-\x1f]", "_", text)


@dataclass(frozen=True)
class Surroundings:
    settings: CapSettings
    gazetteer: Gazetteer
    shaking: Shaking
    shaking_settings: ShakingSettings


class Facts:
    def __init__(self, step: Step, surroundings: Surroundings) -> None:
        self.step = step
        self.update = step.alert.update
        self.identifier = ""
        self.sender = as_token(surroundings.settings.sender or self.update.agency or "sceewlog")
        self.status = "Test" if step.alert.test else "Actual"
        self._around = surroundings

    @property
    def sent(self) -> datetime:
        return from_epoch(self.step.sent)

    @property
    def expires(self) -> datetime:
        return from_epoch(self.step.sent + self._around.settings.expiry_s)

    def place(self, language: str) -> str:
        return self._around.gazetteer.place(self.update.epicentre, language)[0]

    @property
    def region(self) -> str:
        return self.update.region or f"{self.update.origin.latitude:.2f}, {self.update.origin.longitude:.2f}"

    @cached_property
    def circle(self) -> tuple[float, bool]:
        """The radius of the lowest contour, so that it holds all who will feel it, and whether settling has cut it."""
        if warned := self.step.warned:  # a follow-up is for those who were warned
            return max(distance_and_bearing(self.update.epicentre, centre)[0] + km for centre, km in warned), False
        return settled.circle_km(self._around.shaking, self.step.alert, self._around.shaking_settings.min_intensity)

    @property
    def radius_km(self) -> float:
        return round(max(1.0, self.circle[0]), 1)

    @cached_property
    def polygons(self) -> list[tuple[float, str]]:
        """In rising intensity, the polygon elements of each contour."""
        return self._polygons(None)

    @cached_property
    def lowest_polygons(self) -> str:
        """Those of the lowest contour, which here has the whole budget of vertices."""
        return "".join(elements for _, elements in self._polygons(1))

    def _polygons(self, count: int | None) -> list[tuple[float, str]]:
        if not self._around.shaking_settings.active or self.step.says == "follow-up":
            return []
        # shapely is loaded only where it is used.
        from sceewlog.formats.cap.budget import within_budget
        from sceewlog.geo.polygons import rings_within_date_line

        contours = settled.contours(self._around.shaking, self.step.alert, self._around.shaking_settings.min_intensity)
        outlines = [(each.mmi, rings_within_date_line(each.ring)) for each in contours[:count]]
        if budget := self._around.settings.max_vertices:
            outlines = within_budget(outlines, budget)
        return [(mmi, "".join(f"<polygon>{ring_text(ring)}</polygon>" for ring in rings)) for mmi, rings in outlines]

    @property
    def below_lowest_severity(self) -> bool:
        """Whether a Cancel is for a real earthquake that turned out too small."""
        table = self._around.settings.severity
        return bool(table) and not self.step.alert.cancel and self.update.magnitude.value < table[0].limit

    @property
    def summary(self) -> str:
        step = self.step
        if step.alert.cancel:
            return f"The alert for event {step.alert.event_id} is cancelled: there was no such earthquake."
        magnitude = f"Magnitude {self.update.magnitude.value:.1f} ({self.update.magnitude.type})"
        if step.type == CANCEL:
            return f"{magnitude}: the estimate has fallen below the lowest threshold."
        if step.says == "follow-up":
            return f"{magnitude}, {self.region}, is the reviewed solution. The warning was {step.alert.verdict}."
        if step.says == "correction":
            return f"{magnitude}, {self.region}: the estimate has been lowered."
        if not self._around.settings.severity:
            return f"{magnitude}, {self.region}."
        side = "below" if step.falling else "at or above"
        return f"{magnitude} is {side} the threshold {step.crossed.name} ({step.crossed.limit:g}), {self.region}."
