"""Which column of a table holds what, by the names that agencies use."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple

from sceewlog.files import without_accents
from sceewlog.score.cells import zone_named

# The first name that a table has counts. They are spelled without case, accents, punctuation, unit and zone.
_NAMES = {
    "id": "eventid id publicid eqid evid unid featureid",
    "time": "origintime time datetime dateandtime origindatetime eventtime ot timestamp fechahora fechayhora hora "
    "tiempo tiempoorigen heure zeit 地震の発生時刻 発生時刻 発生日時 時刻 日時",
    "date": "date origindate eventdate fecha datum 地震の発生日 発生日 日付",
    "year": "year yr yyyy ano 年",
    "month": "month mo mes 月",
    "day": "day dy dia 日",
    "hour": "hour hr hh hora 時",
    "minute": "minute min mi minuto 分",
    "second": "second seconds sec ss segundo 秒",
    "lat": "lat latitude latitud latitudine 緯度 featurelatitude",
    # The Southern California Earthquake Data Center spells it longtitude.
    "lon": "lon longitude long lng longtitude longitud longitudine 経度 featurelongitude",
    "latlon": "latitudlongitud latitudelongitude latlon coordenadas",
    "depth": "depth dep profundidad prof profundidade profondeur profondita tiefe 深さ featuredepth",
    "mag": "mag magnitude magnitud magnitudo preferredmagnitude prefmag magnitudevalue m mj マグニチュード 規模",
    "type": "eventtype evtype etype et type tipodeevento tipo",
    "status": "status evaluationstatus quality",
    "mmi": "mmi cdi intensity mmiintensity intensidad imm ems",
    "flag": "suspect intensityflag",
}
TIME_PARTS = ("year", "month", "day", "hour", "minute", "second")
CATALOGUE_ROLES = ("id", "time", "date", "lat", "lon", "depth", "mag", "type", *TIME_PARTS)
_SCALES = ("mw", "mww", "ml", "mlv", "ms", "mb", "md", "mc")
_SCALE_NAMES = [word + scale for scale in _SCALES for word in ("", "mag", "magnitud", "magnitude")]
_ZONE = re.compile(r"(?<![a-z])(?:(?:utc|gmt)(?: ?[-+] ?\d[\d:]*)?|ut|jst|nz[sd]t|local)(?![a-z])|(?:utc|local)$")
_UNIT = re.compile(r"(?<=.)(?:[(\[]([^)\]]*)[)\]]|[/_ ](km|m|deg|[°º]?[nsew])$|(km)$)")
# An abbreviation such as CST stands for several zones, so the user must say which.
_OTHER_ZONE = re.compile(r"[a-z]{1,2}[sd]t|[cew]et|clt|pht|trt|wib|mes?z|(?!origin|universal)[a-z ]+ time|.*centro.*")
_JAPAN = zone_named("UTC+9")


class Heading(NamedTuple):
    name: str
    unit: str
    zone: str


@lru_cache(1024)
def heading(text: str) -> Heading:
    text = without_accents(text[:200]).lower().strip(' \t"#').removeprefix("columns:")
    zone = found[0].replace(" ", "") if (found := _ZONE.search(text)) else ""
    text = _ZONE.sub("", text).strip()
    unit = "".join(found.groups("")).strip() if (found := _UNIT.search(text)) else ""
    zone = zone or ("local" if _OTHER_ZONE.fullmatch(unit) else "")
    return Heading(re.sub(r"[\W_]", "", _UNIT.sub("", text)), unit.strip("°o "), zone)


_SPELLINGS = {role: [heading(name).name for name in names.split()] for role, names in _NAMES.items()}
_KNOWN = {name for names in _SPELLINGS.values() for name in names} | set(_SCALE_NAMES)


def is_known(text: str) -> bool:
    return heading(text).name in _KNOWN


@dataclass(frozen=True)
class Dialect:
    """What the user says about a table. `columns` gives the heading for a role."""

    columns: Mapping[str, str] = field(default_factory=dict)
    zone: tzinfo | None = None
    day_first: bool | None = None


class Columns:
    """`at` has the position of each role that the headings fill."""

    def __init__(self, texts: Sequence[str], named: Mapping[str, str]) -> None:
        self.texts = [text.strip(' \t"') for text in texts]
        self._headings = [heading(text) for text in texts]
        spelled = [text.lstrip("# ").casefold() for text in self.texts]
        chosen = {role: spelled.index(name.casefold()) for role, name in named.items() if name.casefold() in spelled}
        self.unknown = [name for role, name in named.items() if role not in chosen]
        found = {
            role: [at for at in self._find(names) if at not in chosen.values()] for role, names in _SPELLINGS.items()
        }
        self.at = {role: places[0] for role, places in found.items() if places}
        self._choose_time(found, chosen)
        self.at |= chosen
        if "latlon" in self.at and not {"lat", "lon"} & self.at.keys():
            self.at["lat"] = self.at["lon"] = self.at["latlon"]
        # Without a column for the magnitude, there may be one for each scale.
        self.scales = [] if "mag" in self.at else self._find(_SCALE_NAMES)
        if self.scales:
            self.at["mag"] = self.scales[0]
        # The ISC goes on with an author, a scale and a value for each magnitude, beyond the header's end.
        names, mag = [each.name for each in self._headings], self.at.get("mag", 0)
        self.repeats_magnitudes = names[max(0, mag - 2) : mag + 1] == ["author", "type", "mag"]

    def _find(self, names: Sequence[str]) -> list[int]:
        return [at for name in names for at, each in enumerate(self._headings) if each.name == name]

    def _choose_time(self, found: Mapping[str, list[int]], chosen: Mapping[str, int]) -> None:
        """UTC is taken before local time, and a date is never joined to the hour of another zone."""
        self.in_parts = not {"date", "time"} & chosen.keys() and all(found[e] or e in chosen for e in TIME_PARTS[:5])
        if self.in_parts and all(at in found["hour"] for at in found["time"]):
            self.at.pop("date", None)
            self.at["time"] = chosen["hour"] if "hour" in chosen else self.at["hour"]
            return
        self.in_parts = False
        places = found["time"] + found["date"]
        given = [chosen[role] for role in ("time", "date") if role in chosen]
        in_utc = [at for at in places if self._headings[at].zone in ("utc", "gmt", "ut")]
        zones = {self._headings[at].zone for at in (given or in_utc or places)[:1]}
        for role, other in (("time", "date"), ("date", "time")):
            self.at.pop(role, None)
            fitting = [at for at in found[role] if self._headings[at].zone in zones]
            if fitting := fitting or (found[role] if len(found[other]) + (other in chosen) <= 1 else []):
                self.at[role] = fitting[0]
        if "time" not in self.at and "time" not in chosen and ("date" in self.at or "date" in chosen):
            self.at["time"] = chosen["date"] if "date" in chosen else self.at["date"]

    def unit(self, role: str) -> str:
        return self._headings[self.at[role]].unit if role in self.at else ""

    def zone(self, given: tzinfo | None) -> tzinfo | None:
        """Of times that name none. It is None if the headings only say that they are local."""
        own = [self._headings[self.at[role]] for role in ("time", "date") if role in self.at]
        marked = next((each.zone for each in own if each.zone), "")
        if marked and marked != "local":
            return zone_named(marked.upper())
        if given or marked:
            return given
        return _JAPAN if any(each.name.startswith("地震の") for each in own) else timezone.utc
