"""The unit of a QuakeML origin's latitude and longitude uncertainties: degrees by the standard, km from SeisComP."""

import logging
import re
from math import sqrt

from sceewlog.geo.sphere import KM_PER_DEGREE
from sceewlog.readers.xml import Element, number_of, text_of

log = logging.getLogger(__name__)

# The prefixes of SeisComP's exporters, and the IDs and authors that its locators give an origin.
_SEISCOMP_ID = re.compile(r"org\.gfz(-potsdam)?\.de/|^smi:scs/|^smi:ch\.ethz\.sed/sc\d|(Origin[/#_]|NLL\.)\d{14}\.\d")
_SEISCOMP_AUTHOR = re.compile(r"sc(autoloc|anloc|reloc|olv|rtdd|finder|fd)\w*@")
_IMPLAUSIBLE_DEGREES = 1.0
_DOUBTFUL_DEGREES = 0.2


class UncertaintyUnit:
    """It warns once, however many files leave the unit in doubt."""

    def __init__(self, chosen: str) -> None:
        self._chosen = chosen
        self._warned = False

    def is_km(self, origin: Element, real_time: bool, name: str) -> bool:
        if self._chosen != "auto":
            return self._chosen == "km"
        value = number_of(origin, "latitude", "uncertainty") or number_of(origin, "longitude", "uncertainty")
        if not value or not value > 0:
            return False
        if _SEISCOMP_ID.search(origin.get("publicID") or "") or _SEISCOMP_AUTHOR.match(
            text_of(origin, "creationInfo", "author")
        ):
            return True
        for tag in ("horizontalUncertainty", "maxHorizontalUncertainty"):
            if (metres := number_of(origin, "originUncertainty", tag)) and metres > 0:
                # Whichever unit brings the two closer, by their ratio.
                return metres / 1000 < value * sqrt(KM_PER_DEGREE)
        in_km = value >= _IMPLAUSIBLE_DEGREES
        if (real_time or value >= _DOUBTFUL_DEGREES) and not self._warned:
            self._warned = True
            taken, other = ("km", "degrees") if in_km else ("degrees", "km")
            log.warning(
                "%s:%s: the position's uncertainty %g is read as %s, and so are others like it; "
                "--input.uncertaintyUnit=%s says otherwise",
                *(name, origin.sourceline, value, taken, other),
            )
        return in_km
