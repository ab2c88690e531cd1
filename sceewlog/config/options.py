"""The root of all option declarations, and those of reports, event files, the journal and the metrics."""

from dataclasses import dataclass
from pathlib import Path

from sceewlog.config import kinds as k
from sceewlog.config.archive_options import ArchiveSettings
from sceewlog.config.broker_options import ActiveMqSettings, FeedSettings
from sceewlog.config.declare import group, option
from sceewlog.config.format_options import CapSettings, FormatSettings
from sceewlog.config.mail_options import EmailSettings
from sceewlog.config.peer_options import PeerSettings
from sceewlog.config.phone_options import ClassicFcmSettings
from sceewlog.config.rule_options import (
    AssociationSettings,
    CorrectionSettings,
    FilterSettings,
    FollowUpSettings,
    SameEarthquakeSettings,
)
from sceewlog.config.script_options import EewSettings
from sceewlog.config.selftest_options import SelfTestSettings
from sceewlog.config.serve_options import ServeSettings
from sceewlog.config.shaking_options import ShakingSettings
from sceewlog.config.text_options import TextSettings

PREFERRED = "preferred"


@dataclass(frozen=True)
class ReportSettings:
    active: bool = option("activate", k.BOOLEAN, "true", "Write reports to disk.")
    buffer_s: float = option("eventbuffer", k.SECONDS, "600", "How long objects are kept after their last use.", "s")
    directory: Path | None = option("directory", k.FOLDER, "@LOGDIR@/EEW_reports", "Where reports go.")
    html: bool = option("html", k.BOOLEAN, "true", "Also make an HTML report, for the disk and the mail.")
    sites: tuple[k.Site, ...] = option("sites", k.SITES, "", "Where to show seconds of warning. Empty: nearest cities.")
    s_wave_km_s: float = option("sWaveSpeed", k.number(1, 10), "3.5", "Speed behind the seconds of warning.", "km/s")


@dataclass(frozen=True)
class InputSettings:
    uncertainty_unit: str = option(
        "uncertaintyUnit",
        k.choice("auto", "km", "degrees", aliases={"deg": "degrees"}),
        "auto",
        "Unit of latitude and longitude uncertainties in QuakeML files. The standard has degrees; SeisComP writes km.",
    )


@dataclass(frozen=True)
class JournalSettings:
    active: bool = option("activate", k.BOOLEAN, "true", "Record updates, decisions and deliveries in a database.")
    url: str = option(
        "url", k.EXPANDED, "sqlite:///@CONFIGDIR@/sceewlog/@appname@.sqlite", "Its SQLAlchemy URL.", secret=True
    )
    instance: str = option(
        "instance", k.EXPANDED, "", "This daemon's name in a database that hosts share. Empty: the module's name."
    )
    retention_days: float = option("retention", k.number(0.00001, 36500), "30", "Older records are deleted.", "days")


@dataclass(frozen=True)
class WatchSettings:
    modules: tuple[str, ...] = option(
        "modules", k.LIST, "", "Clients that must be on the bus, such as scevent. A missing one fails the health check."
    )


@dataclass(frozen=True)
class MetricsSettings:
    active: bool = option("activate", k.BOOLEAN, "false", "Serve /metrics for Prometheus, and /health.")
    address: str = option("address", k.HOST, "127.0.0.1", "Address to listen on.")
    port: int = option("port", k.PORT, "9464", "Port to listen on.")


@dataclass(frozen=True)
class Settings:
    magnitude_types: tuple[str, ...] = option(
        "magTypes", k.LIST, "MVS, Mfd", "Magnitude types that are updates. `preferred` adds each preferred solution."
    )
    report_timeout_s: float = option(
        "generateReportTimeout",
        k.number(0, 1e6),
        "5",
        "The report is made this long after an event's last update.",
        "s",
    )
    default_depth_km: float = option(
        "defaultDepth", k.number(-10, 800), "10", "Depth of an origin that has none.", "km"
    )
    cities_file: Path | None = option(
        "CitiesFile", k.FILE, "@DATADIR@/sceewlog/world_cities_english.csv", "CSV with city, country, lon and lat."
    )
    city_headline: bool = option("CAPheadlineChange", k.BOOLEAN, "false", "Name the nearest city in CAP headlines.")
    language: str = option(
        "AlertTextLanguage",
        k.choice("en-US", "es-US", aliases={"en": "en-US", "es": "es-US"}),
        "en-US",
        "Language of FCM texts.",
    )
    max_age_s: float = option("maxAge", k.SECONDS, "60", "An alert that has waited longer is dropped.", "s")
    max_origin_age_s: float | None = option(
        "maxOriginAge",
        k.SECONDS_OR_OFF,
        None,
        "No alert for an earthquake whose origin time is longer ago; -1 turns it off. Unset: 600 for phones, else off.",
        "s",
    )
    queue_size: int = option("queueSize", k.integer(1, 10**7), "20000", "Alerts that may wait for one destination.")
    destinations: tuple[str, ...] = option(
        "destinations", k.NAMES, "", "Further destinations, each destination.NAME.*."
    )
    same_earthquake: SameEarthquakeSettings = group("sameEarthquake.", SameEarthquakeSettings)
    association: AssociationSettings = group("magAssociation.", AssociationSettings)
    filters: FilterSettings = group("RegFilters.", FilterSettings)
    corrections: CorrectionSettings = group("corrections.", CorrectionSettings)
    follow_up: FollowUpSettings = group("followUp.", FollowUpSettings)
    activemq: ActiveMqSettings = group("ActiveMQ.", ActiveMqSettings)
    fcm: ClassicFcmSettings = group("FCM.", ClassicFcmSettings)
    eew: EewSettings = group("EEW.", EewSettings)
    report: ReportSettings = group("report.", ReportSettings)
    email: EmailSettings = group("email.", EmailSettings)
    formats: FormatSettings = group("format.", FormatSettings)
    texts: TextSettings = group("texts.", TextSettings)
    cap: CapSettings = group("CAP.", CapSettings)
    shaking: ShakingSettings = group("shaking.", ShakingSettings)
    feed: FeedSettings = group("ShakeAlert.", FeedSettings)
    input: InputSettings = group("input.", InputSettings)
    journal: JournalSettings = group("journal.", JournalSettings)
    archive: ArchiveSettings = group("archive.", ArchiveSettings)
    watch: WatchSettings = group("watch.", WatchSettings)
    peer: PeerSettings = group("peer.", PeerSettings)
    metrics: MetricsSettings = group("metrics.", MetricsSettings)
    selftest: SelfTestSettings = group("selftest.", SelfTestSettings)
    serve: ServeSettings = group("serve.", ServeSettings)
    follows_up: bool = False  # whether any destination has followUp
