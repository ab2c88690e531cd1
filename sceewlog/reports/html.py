"""The HTML report: one file that needs no network and no script."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sceewlog.config.options import Settings
from sceewlog.core.profiles import Profile
from sceewlog.geo.places import Gazetteer, Place
from sceewlog.geo.shaking import Shaking, own_contours
from sceewlog.model import EventRecord, Outcome, Update
from sceewlog.reports.canvas import Canvas, Png, Svg
from sceewlog.reports.chart import draw_chart, series_colours
from sceewlog.reports.deliveries import by_destination, fate_words, has_latency
from sceewlog.reports.map import Label, Map, reach_km, roman, shaking_colour
from sceewlog.reports.text import since_last_origin_s
from sceewlog.reports.warning import default_sites, event_clock, site_warnings
from sceewlog.times import from_epoch, iso

_PICTURE_SIZE = (480, 400)
_CITIES_TO_CONSIDER = 400
_LARGEST_CITIES = 4000

Picture = Callable[[str, str, Callable[[Canvas], None]], Markup]


@cache
def templates() -> Environment:
    loader = PackageLoader("sceewlog.reports")
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "utc": lambda time: iso(time, 1)[:-1].replace("T", " "),
        "clock": lambda seconds: f"{from_epoch(seconds):%Y-%m-%d %H:%M:%S}",
        "duration": lambda seconds: f"{seconds * 1000:.1f} ms" if seconds < 1 else f"{seconds:.1f} s",
        "fate_words": fate_words,
        "has_latency": has_latency,
        "roman": roman,
        "shaking_colour": shaking_colour,
    }
    return environment


def _merge_reason(record: EventRecord) -> str:
    """Empty unless the event is part of another, and has had no alert or cancellation of its own since."""
    turns = (
        each for each in reversed(record.decisions) if each.alert or each.outcome in (Outcome.MERGE, Outcome.RESUME)
    )
    latest = next(turns, None)
    return latest.reason if latest and latest.outcome is Outcome.MERGE else ""


class HtmlReport:
    def __init__(self, settings: Settings, gazetteer: Gazetteer, shaking: Shaking, profiles: Sequence[Profile]) -> None:
        self.profiles = profiles
        self._settings = settings
        self._gazetteer = gazetteer
        self._shaking = shaking

    def place(self, update: Update) -> str:
        return next((place.text("en") for place in self._places(update, 1)), "")

    @property
    def _language(self) -> str | None:
        return min(self._gazetteer.languages, default=None)

    def _places(self, update: Update, count: int) -> list[Place]:
        return self._gazetteer.nearest(update.epicentre, self._language, count) if self._language else []

    def _labels(self, places: list[Place], reach: float) -> list[Label]:
        """In order of importance. On a wide map the nearest cities all lie in the middle, so the largest lead."""
        cities = [place.city for place in sorted(places, key=lambda place: place.rank)]
        if self._language and places[-1].distance_km < reach:
            cities[:0] = self._gazetteer.largest(self._language, _LARGEST_CITIES)
        sites = [Label(site.name, (site.latitude, site.longitude)) for site in self._settings.report.sites]
        return sites + [Label(city.name, (city.latitude, city.longitude)) for city in cities]

    def page(self, record: EventRecord, home: str = "") -> str:
        """`home` is the address of a page to link back to."""

        def inline(name: str, title: str, draw: Callable[[Canvas], None]) -> Markup:
            draw(canvas := Svg(*_PICTURE_SIZE))
            return canvas.markup(title)

        return self._render(record, inline, home=home, mail=False)

    def for_mail(self, record: EventRecord) -> tuple[str, dict[str, bytes]]:
        pictures = {}

        def attached(name: str, title: str, draw: Callable[[Canvas], None]) -> Markup:
            draw(canvas := Png(*_PICTURE_SIZE))
            pictures[f"{name}@sceewlog"] = canvas.data()
            return Markup('<img src="cid:{}@sceewlog" alt="{}" width="{}">').format(name, title, canvas.width)

        return self._render(record, attached, home="", mail=True), pictures

    def _render(self, record: EventRecord, picture: Picture, **frame: Any) -> str:
        updates, alerts, settings = record.updates, record.alerts, self._settings
        last, warnings = updates[-1], [alert for alert in alerts if not alert.cancel]
        origin_time = last.origin.time.timestamp()
        contours = self._shaking.contours(last, settings.shaking.min_intensity)
        reach = reach_km(updates, contours)
        places = self._places(last, _CITIES_TO_CONSIDER)
        on_map = [place for place in places if place.distance_km < 1.1 * reach] or places[:4]
        sites = settings.report.sites or default_sites(places[:4] + on_map[4:])
        labels = self._labels(places, reach)
        alerted = {alert.update.key for alert in warnings}
        cancelled_s = [alert.issued - origin_time for alert in alerts if alert.cancel]
        predicted = [*((site.latitude, site.longitude) for site in sites), *(contours[0].ring if contours else ())]

        def chart(canvas: Canvas) -> None:
            draw_chart(canvas, updates, alerted, cancelled_s)

        def draw_map(canvas: Canvas) -> None:
            Map(canvas, last.epicentre, reach).draw(updates, contours, self.profiles, labels)

        template, first_alert = templates().get_template("report.html"), next(iter(warnings), None)
        return template.render(
            **frame,
            event_id=record.event_key,
            last=last,
            place=self.place(last),
            update_count=len(updates),
            alerts=warnings,
            first_alert_s=event_clock(first_alert) - origin_time if first_alert else None,
            cancelled=record.last_turn is Outcome.CANCEL,
            merged=_merge_reason(record),
            chart=picture("chart", "Magnitude against time", chart),
            map=picture("map", "Map of epicentres and predicted shaking", draw_map),
            series=series_colours(updates),
            contours=contours,
            beyond_range=[] if own_contours(last) else self._shaking.beyond_range(last, predicted),
            has_areas=any(profile.area for profile in self.profiles),
            sites=site_warnings(sites, last, first_alert, self._shaking, settings.report.s_wave_km_s),
            s_wave_km_s=settings.report.s_wave_km_s,
            decisions=[each for each in record.decisions if each.outcome is not Outcome.AMEND],
            seconds=lambda update: since_last_origin_s(update, last),
            destinations=by_destination(record.deliveries),
        )
