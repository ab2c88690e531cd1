"""Options for reading event files."""

from dataclasses import dataclass

from sceewlog.config import kinds as k
from sceewlog.config.declare import option


@dataclass(frozen=True)
class InputSettings:
    uncertainty_unit: str = option(
        "uncertaintyUnit",
        k.choice("auto", "km", "degrees", aliases={"deg": "degrees"}),
        "auto",
        "Unit of latitude and longitude uncertainties in QuakeML files. The standard has degrees; SeisComP writes km.",
    )
