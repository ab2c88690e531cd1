"""Options that shape messages."""

from dataclasses import dataclass
from pathlib import Path

from sceewlog.config import kinds as k
from sceewlog.config.declare import group, named_groups, option
from sceewlog.config.text_options import LANGUAGES

SCML_VERSIONS = tuple(f"0.{minor}" for minor in range(7, 16))
_ADDRESSES = "eew-receivers"
_ENOUGH_VERTICES = k.integer(10, 100000)  # a box on each side of the date line takes 10
_VERTICES = k.Kind(
    "int",
    f"{_ENOUGH_VERTICES.allowed}, or -1 for off",
    lambda words, installation: None if words == ("-1",) else _ENOUGH_VERTICES.read(words, installation),
)


@dataclass(frozen=True)
class ShakeAlertOutput:
    system: str = option("system", k.LINE, "dm", "The orig_sys attribute.")
    magnitude: float = option("magnitudeUncertainty", k.number(0), "0.5", "Written when the magnitude has none.")
    position_deg: float = option("positionUncertainty", k.number(0), "0.1", "Written when the origin has none.", "deg")
    depth_km: float = option("depthUncertainty", k.number(0), "5", "Written when the depth has none.", "km")
    time_s: float = option("timeUncertainty", k.number(0), "1", "Written when the origin time has none.", "s")
    likelihood: float = option("likelihood", k.number(0, 1), "1", "Written for types without a likelihood.")
    stations: int = option("stations", k.integer(0, 100000), "0", "Written when the magnitude has no station count.")


@dataclass(frozen=True)
class FormatSettings:
    quakeml_prefix: str = option(
        "quakeml.idPrefix",
        k.pattern(
            r"(smi|quakeml):[A-Za-z0-9][A-Za-z0-9.*()_~'-]{2,}/([A-Za-z0-9][A-Za-z0-9._~/-]*)?", "like smi:org.example/"
        ),
        "smi:ch.ethz.sed/sc3a/",
        "What QuakeML identifiers start with.",
    )
    scml_version: str | None = option(
        "sc3ml.version", k.choice(*SCML_VERSIONS), None, "Schema version. Unset: the installed SeisComP's, else 0.14."
    )
    shakealert: ShakeAlertOutput = group("shakealert.", ShakeAlertOutput)


@dataclass(frozen=True)
class DateFormat:
    pattern: str = option("pattern", k.TEXT, "yyyy-MM-dd'T'HH:mm:ssxxx", "Pattern for %TAG(NAME)%, in Java's letters.")
    time_zone: str = option("timeZone", k.TEXT, "UTC", "Zone, such as Australia/Adelaide, ACST or GMT+9:30.")


@dataclass(frozen=True)
class NumberFormat:
    pattern: str = option("pattern", k.TEXT, "0.0", 'Pattern for %TAG(NAME)%, such as "{0,number,##0.0}".')


@dataclass(frozen=True)
class ThresholdText:
    rising: dict[str, str] | None = option(
        "rising", k.TEXT_TABLE, None, "Text of %NAME% by severity threshold; * stands for all others."
    )
    falling: dict[str, str] | None = option(
        "falling", k.TEXT_TABLE, None, "Its text after a fall to a lower threshold. Unset: as for rising."
    )
    cancel: str | None = option("cancel", k.TEXT, None, "Its text in a Cancel. Unset: that the alert is withdrawn.")
    correction: str | None = option(
        "correction", k.TEXT, None, "Its text in a correction. Unset: a falling text, or that the estimate is lower."
    )
    follow_up: str | None = option("followUp", k.TEXT, None, "Its text in a follow-up. Unset: that it is over.")


@dataclass(frozen=True)
class SigningSettings:
    key_file: Path | None = option("signKey", k.FILE, "none", "Private key (PEM) with which messages are signed.")
    cert_file: Path | None = option("signCert", k.FILE, "none", "Its certificate (PEM), with any intermediate ones.")
    required: bool = option("signRequired", k.BOOLEAN, "false", "Drop a message that cannot be signed.")


UNSIGNED = SigningSettings(None, None, False)


@dataclass(frozen=True)
class CapSettings:
    lifecycle: bool = option(
        "lifecycle", k.BOOLEAN, "false", "Unique identifiers, Update, Cancel and references. Always on for cap-file."
    )
    identifier: str = option(
        "identifier",
        k.TEXT,
        "%EVENT_ID%-%NUMBER%-%EXPORT_TIME(COMPACT)%",
        "Pattern of the identifier, with a lifecycle.",
    )
    sender: str = option("sender", k.pattern(r"[^\s,<&]*", "without spaces, commas, < and &"), "", "Unset: the agency.")
    scope: str | None = option(
        "scope",
        k.choice("Private", "Public"),
        None,
        "Scope of the built-in message. Unset: Public with a lifecycle and no addresses of your own, else Private.",
    )
    addresses: str = option("addresses", k.LINE, _ADDRESSES, "Who a Private message is for; CAP requires it.")
    web: str = option(
        "web", k.pattern(r"(https?://\S+)?", "an http or https URL"), "", "Page that messages with a lifecycle link to."
    )
    languages: tuple[str, ...] = option(
        "infoLanguages",
        LANGUAGES,
        "en, es",
        "The built-in message has an info for each; a template's texts use the first.",
    )
    history_span_s: float = option(
        "historySpan", k.number(0, 604800), "604800", "An alert is an Update if a message left within this time.", "s"
    )
    expiry_s: float | None = option(
        "expiry",
        k.number(1, 1e8),
        None,
        "How long a message is in force and referenced. Unset: a day; with a lifecycle, a warning lasts minutes.",
        "s",
    )
    severity: tuple[k.Threshold, ...] = option(
        "severity",
        k.thresholds("Unknown", "Minor", "Moderate", "Severe", "Extreme"),
        "",
        "Severity by magnitude, such as 4:Minor, 5.5:Moderate. Below the first limit nothing is in force.",
    )
    certainty: tuple[k.Threshold, ...] = option(
        "certainty",
        k.thresholds("Unknown", "Unlikely", "Possible", "Likely", "Observed"),
        "",
        "Certainty by likelihood, such as 0.3:Possible, 0.8:Likely. Below the first limit nothing is in force.",
    )
    filter: tuple[str, ...] = option(
        "filter", k.LIST, "", "Only alerts whose event ID, region or profile fits one of these; * matches anything."
    )
    template: Path | None = option("template", k.FILE, "none", "Template to use in place of the built-in message.")
    max_vertices: int | None = option(
        "maxVertices", _VERTICES, "-1", "Most polygon points in one info element, such as 100 for cell broadcast."
    )
    signing: SigningSettings = group("", SigningSettings)
    date_formats: dict[str, DateFormat] = named_groups("dateFormat.", DateFormat)
    number_formats: dict[str, NumberFormat] = named_groups("numberFormat.", NumberFormat)
    texts: dict[str, ThresholdText] = named_groups("text.", ThresholdText)

    @property
    def is_public(self) -> bool:
        return self.scope == "Public" if self.scope else self.lifecycle and self.addresses == _ADDRESSES
