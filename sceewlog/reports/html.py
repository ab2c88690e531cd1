"""The HTML report: one file that needs no network and no script."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sceewlog.config.kinds import Site
from sceewlog.config.options import Settings
from sceewlog.core.profiles import Profile
from sceewlog.geo.places import Gazetteer, Place
from sceewlog.geo.shaking import Shaking, own_contours
from sceewlog.model import EventRecord, Fate, LatLon, Outcome, Update
from sceewlog.reports.canvas import Canvas, Png, Svg
from sceewlog.reports.chart import draw_chart, series_colours
from sceewlog.reports.deliveries import by_destination, counted, fate_words, has_latency, holding_words
from sceewlog.reports.map import Label, Map, reach_km, roman, shaking_colour
from sceewlog.reports.merges import merge_in_force
from sceewlog.reports.reach import Reach, noun_of
from sceewlog.reports.remarks import correction_words, follow_up_words, label_of, why_withheld
from sceewlog.reports.text import since_last_origin_s
from sceewlog.reports.warning import default_sites, site_warnings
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
        "holding_words": holding_words,
        "noun": noun_of,
        "roman": roman,
        "shaking_colour": shaking_colour,
    }
    return environment


class HtmlReport:
    def __init__(self, settings: Settings, gazetteer: Gazetteer, shaking: Shaking, profiles: Sequence[Profile]) -> None:
        self.profiles = profiles
        self._settings = settings
        self._gazetteer = gazetteer
        self._shaking = shaking

    def place(self, update: Update) -> str:
        return self.place_at(update.epicentre)

    def place_at(self, point: LatLon) -> str:
        return next((place.text("en") for place in self._places(point, 1)), "")

    @property
    def _language(self) -> str | None:
        return min(self._gazetteer.languages, default=None)

    def _places(self, point: LatLon, count: int) -> list[Place]:
        return self._gazetteer.nearest(point, self._language, count) if self._language else []

    def _labels(self, places: list[Place], reach: float) -> list[Label]:
        """In order of importance. On a wide map the nearest cities all lie in the middle, so the largest lead."""
        cities = [place.city for place in sorted(places, key=lambda place: place.rank)]
        if self._language and places[-1].distance_km < reach:
            cities[:0] = self._gazetteer.largest(self._language, _LARGEST_CITIES)
        sites = [Label(site.name, (site.latitude, site.longitude)) for site in self._settings.report.sites]
        return sites + [Label(city.name, (city.latitude, city.longitude)) for city in cities]

    def page(
        self, record: EventRecord, home: str = "", key: str = "", town: str = "", asked: Sequence[Site] = ()
    ) -> str:
        """A served one has a `key`, and the overview's address as `home`. `asked` are the places named `town`."""

        def inline(name: str, title: str, draw: Callable[[Canvas], None]) -> Markup:
            draw(canvas := Svg(*_PICTURE_SIZE))
            return canvas.markup(title)

        return self._render(record, inline, asked, home=home, key=key, town=town, mail=False)

    def for_mail(self, record: EventRecord) -> tuple[str, dict[str, bytes]]:
        pictures = {}

        def attached(name: str, title: str, draw: Callable[[Canvas], None]) -> Markup:
            draw(canvas := Png(*_PICTURE_SIZE))
            pictures[f"{name}@sceewlog"] = canvas.data()
            return Markup('<img src="cid:{}@sceewlog" alt="{}" width="{}">').format(name, title, canvas.width)

        return self._render(record, attached, (), home="", mail=True), pictures

    def _render(self, record: EventRecord, picture: Picture, asked: Sequence[Site], **frame: Any) -> str:
        updates, alerts, settings = record.updates, record.alerts, self._settings
        sent = Reach(record)
        # A reviewed solution is the best that is known, though it need not be among the updates.
        solutions = [*updates, review.update] if (review := sent.follow_up) else updates
        last = solutions[-1]
        origin_time = last.origin.time.timestamp()
        contours = self._shaking.contours(last, settings.shaking.min_intensity)
        reach = reach_km(solutions, contours)
        places = self._places(last.epicentre, _CITIES_TO_CONSIDER)
        on_map = [place for place in places if place.distance_km < 1.1 * reach] or places[:4]
        sites = settings.report.sites or default_sites(places[:4] + on_map[4:])
        sites = [
            each
            for each in sites
            if all((each.latitude, each.longitude) != (it.latitude, it.longitude) for it in asked)
        ]
        labels = self._labels(places, reach)
        alerted = {alert.update.key for alert in sent.warnings}
        cancelled_s = [alert.issued - origin_time for alert in alerts if alert.cancel]
        predicted = [
            *((site.latitude, site.longitude) for site in (*asked, *sites)),
            *(contours[0].ring if contours else ()),
        ]

        def chart(canvas: Canvas) -> None:
            draw_chart(canvas, updates, alerted, cancelled_s)

        def draw_map(canvas: Canvas) -> None:
            Map(canvas, last.epicentre, reach).draw(solutions, contours, self.profiles, labels)

        first_alert_s = first[0] - origin_time if (first := sent.first_warning) else None
        merge, speed_km_s = merge_in_force(record), settings.report.s_wave_km_s
        delivered = {
            (each.destination, each.number)
            for alert in sent.warnings
            for each in sent.deliveries_of(alert)
            if each.fate is Fate.DELIVERED
        }
        return (
            templates()
            .get_template("report.html")
            .render(
                **frame,
                event_id=record.event_key,
                last=last,
                place=self.place(last),
                update_count=len(updates),
                reach=sent,
                alerts=sent.warnings,
                warnings_delivered=len(delivered),
                first_alert_s=first_alert_s,
                holders=sent.not_told() if sent.cancellation else {},
                follow_up=follow_up_words(sent, self.place),
                correction=correction_words(sent),
                label=label_of(record),
                withheld=why_withheld(record),
                counted=counted,
                cancelled=record.last_turn is Outcome.CANCEL,
                merged=merge.reason if merge else "",
                chart=picture("chart", "Magnitude against time", chart),
                map=picture("map", "Map of epicentres and predicted shaking", draw_map),
                series=series_colours(updates),
                contours=contours,
                beyond_range=[] if own_contours(last) else self._shaking.beyond_range(last, predicted),
                has_areas=any(profile.area for profile in self.profiles),
                sites=[
                    each
                    for some in (asked, sites)
                    for each in site_warnings(some, last, first_alert_s, self._shaking, speed_km_s)
                ],
                asked=len(asked),
                s_wave_km_s=speed_km_s,
                decisions=[each for each in record.decisions if each.outcome is not Outcome.AMEND],
                seconds=lambda update: since_last_origin_s(update, updates[-1]),
                destinations=by_destination(record.deliveries),
            )
        )
