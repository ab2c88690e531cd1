"""Options that decide whether an update becomes an alert. A reload takes these."""

from dataclasses import dataclass
from pathlib import Path

from sceewlog.config import kinds as k
from sceewlog.config.declare import group, named_groups, option


@dataclass(frozen=True)
class SameEarthquakeSettings:
    seconds: float = option(
        "time", k.number(0, 600), "30", "Two events are one earthquake if their origin times differ by no more.", "s"
    )
    distance_km: float = option(
        "distance", k.number(0, 2000), "100", "And their epicentres by no more than this.", "km"
    )


@dataclass(frozen=True)
class MinChange:
    magnitude: float = option(
        "magnitude", k.number(0), "0.2", "Change of magnitude that makes an update worth sending."
    )
    latitude: float = option("latitude", k.number(0), "0.5", "Change of latitude that does so.", "deg")
    longitude: float = option("longitude", k.number(0), "0.5", "Change of longitude that does so.", "deg")
    depth_km: float = option("depth", k.number(0), "20", "Change of depth that does so.", "km")


@dataclass(frozen=True)
class AssociationSettings:
    active: bool = option("activate", k.BOOLEAN, "false", "Compare each update with the event's last alert.")
    priority: tuple[str, ...] = option(
        "priority",
        k.choices(
            *("magThresh", "likelihood", "authors", "stationMagNumber", "score", "newestOrigin"),
            aliases={"typeThresh": "magThresh", "author": "authors"},
        ),
        "magThresh, likelihood",
        "The rules, in order. The first to fail withholds the update.",
    )
    thresholds: dict[str, float] = option("typeThresh", k.TYPE_TABLE, "Mfd:6, MVS:3.5", "Least magnitude by type.")
    authors: tuple[str, ...] = option(
        "authors",
        k.AUTHORS,
        "scvsmag@@@hostname@, scfinder@@@hostname@",
        "Magnitude authors, best first. x@@@hostname@ is x@ followed by this host's name.",
    )
    stations: dict[str, float] = option(
        "stationMagNumber", k.TYPE_TABLE, "Mfd:3, MVS:1", "Least station count by type."
    )
    min_change: MinChange = group("minChange.", MinChange)


@dataclass(frozen=True)
class CorrectionSettings:
    active: bool = option("activate", k.BOOLEAN, "false", "Tell those who got an alert when its estimate has fallen.")
    min_fall: float = option("minFall", k.number(0.05, 10), "0.5", "Least fall of the magnitude that is told.")


@dataclass(frozen=True)
class FollowUpSettings:
    within_s: float = option(
        "within", k.number(1, 604800), "86400", "A review is told for up to so long after the last warning.", "s"
    )
    magnitude_change: float = option(
        "magnitudeChange", k.number(0.05), "0.5", "A later review is told too if its magnitude differs by this much."
    )
    epicentre_change_km: float = option(
        "epicentreChange", k.number(1), "50", "Or if its epicentre has moved this far.", "km"
    )


@dataclass(frozen=True)
class ProfileSettings:
    min_magnitude: float = option("magThresh", k.number(), "0.0", "Least magnitude.")
    min_likelihood: float | None = option("likelihoodThresh", k.number(0, 1, off=True), "0.0", "Least likelihood.")
    min_depth_km: float = option(
        "minDepth", k.number(), "0.0", "Least depth. Lower it to allow sources above sea level.", "km"
    )
    max_depth_km: float = option("maxDepth", k.number(), "800.0", "Greatest depth.", "km")
    polygon: str = option("bnaPolygonName", k.TEXT, "none", "Polygon of RegFilters.bnaFile, or none for anywhere.")
    max_time_s: float | None = option(
        "maxTime", k.number(0, off=True), "-1", "Longest time from the origin time to the update.", "s"
    )
    min_intensity: float | None = option(
        "minIntensity",
        k.number(1, 10, off=True),
        None,
        "Match when this intensity is predicted anywhere in the polygon, wherever the epicentre lies.",
        "MMI",
    )
    min_stations: dict[float, int] = option(
        "minStations", k.STATION_TABLE, "", "Least station count. 2, 6:4 asks for two, and for four from magnitude 6."
    )

    @property
    def has_polygon(self) -> bool:
        return self.polygon.lower() not in ("", "none")


@dataclass(frozen=True)
class FilterSettings:
    names: tuple[str, ...] = option(
        "profiles",
        k.LIST,
        "global",
        "Active profiles. The first that matches names the alert; an empty list passes all.",
    )
    bna_file: Path | None = option(
        "bnaFile", k.FILE, "none", "The profiles' polygons: a BNA or GeoJSON file, or a folder of them."
    )
    name_property: str = option(
        "nameProperty",
        k.TEXT,
        "",
        "The GeoJSON property that names a polygon, such as NAME_1. Features with one name are then joined.",
    )
    profiles: dict[str, ProfileSettings] = named_groups("profile.", ProfileSettings, listed_in="names")
