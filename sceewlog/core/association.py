"""The rules that compare an update with its event's last alert."""

from sceewlog.config.rule_options import AssociationSettings
from sceewlog.geo.sphere import wrap
from sceewlog.model import Update

# Binary fractions must not hide that 4.1 after 3.9 is a change of 0.2.
_SLACK = 1e-9


class AssociationRules:
    """Each rule gives the reason why the update fails it, or nothing."""

    def __init__(self, settings: AssociationSettings) -> None:
        self._settings = settings
        self._weights = {name: weight for weight, name in enumerate(reversed(settings.authors), 1)}

    def score(self, update: Update) -> float:
        likelihood = 1.0 if update.likelihood is None else update.likelihood
        count = len(update.phases.arrivals) or update.magnitude.station_count or 1
        return update.magnitude.value * likelihood * (self._weight(update.author) or 1) * count

    def objection(self, update: Update, last: Update | None, told: Update | None = None) -> str:
        """If a correction was `told` since the last alert, the change counts from that."""
        if not self._settings.active:
            return ""
        for name in self._settings.priority:
            if problem := _RULES[name](self, update, last):
                return f"{name}: {problem}"
        return self._too_little_change(update, told or last) if last else ""

    def _weight(self, author: str) -> int:
        """0 if not listed. A text report has only an author's start and …, which stands for the first that fits."""
        if author.endswith("…"):
            return next((each for name, each in reversed(self._weights.items()) if name.startswith(author[:-1])), 0)
        return self._weights.get(author, 0)

    def _magnitude(self, update: Update, last: Update | None) -> str:
        magnitude = update.magnitude
        limit = self._settings.thresholds.get(magnitude.type)
        if limit is not None and magnitude.value < limit:
            return f"{magnitude.type} {magnitude.value:.10g} is below {limit:g}"
        return ""

    def _likelihood(self, update: Update, last: Update | None) -> str:
        if last is None or last.likelihood is None or update.likelihood is None or update.likelihood >= last.likelihood:
            return ""
        return f"{update.likelihood:.10g} is below the last alert's {last.likelihood:.10g}"

    def _author(self, update: Update, last: Update | None) -> str:
        if not self._weight(update.author):
            return f"{update.author!r} is not among {', '.join(self._settings.authors)}"
        if last and self._weight(update.author) < self._weight(last.author):
            return f"{update.author} is listed after the last alert's {last.author}"
        return ""

    def _stations(self, update: Update, last: Update | None) -> str:
        count = update.magnitude.station_count or 0
        limit = self._settings.stations.get(update.magnitude.type)
        if limit is None:
            return ""
        if count < limit:
            return f"{count} stations are fewer than {limit:g} for {update.magnitude.type}"
        if last and count <= (before := last.magnitude.station_count or 0):
            return f"{count} stations are no more than the last alert's {before}"
        return ""

    def _score(self, update: Update, last: Update | None) -> str:
        if last and self.score(update) < self.score(last) - _SLACK:
            return f"{self.score(update):.6g} is below the last alert's {self.score(last):.6g}"
        return ""

    def _newest_origin(self, update: Update, last: Update | None) -> str:
        return f"{update.origin.id} was followed by {update.newer_origin}" if update.newer_origin else ""

    def _too_little_change(self, update: Update, last: Update) -> str:
        least = self._settings.min_change
        changes = (
            ("magnitude", abs(update.magnitude.value - last.magnitude.value), least.magnitude),
            ("latitude", abs(update.origin.latitude - last.origin.latitude), least.latitude),
            ("longitude", abs(wrap(update.origin.longitude - last.origin.longitude)), least.longitude),
            ("depth", abs(update.depth_km - last.depth_km), least.depth_km),
        )
        if any(change >= limit - _SLACK for _, change, limit in changes):
            return ""
        return "minChange: " + ", ".join(f"{name} {change:.4g} < {limit:g}" for name, change, limit in changes)


_RULES = {
    "magThresh": AssociationRules._magnitude,
    "likelihood": AssociationRules._likelihood,
    "authors": AssociationRules._author,
    "stationMagNumber": AssociationRules._stations,
    "newestOrigin": AssociationRules._newest_origin,
    "score": AssociationRules._score,
}
