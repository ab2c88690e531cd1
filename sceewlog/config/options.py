"""The root of all option declarations, and those of reports, the feed, the journal and the servers."""

from dataclasses import dataclass
from pathlib import Path

from sceewlog.config import kinds as k
from sceewlog.config.declare import group, option
from sceewlog.config.destination_options import ActiveMqSettings, BrokerSettings, ClassicFcmSettings, EewSettings
from sceewlog.config.format_options import CapSettings, FormatSettings, ShakingSettings
from sceewlog.config.rule_options import AssociationSettings, FilterSettings

PREFERRED = "preferred"


@dataclass(frozen=True)
class EmailSettings:
    active: bool = option("activate", k.BOOLEAN, "true", "Mail the reports. Needs a server and recipients.")
    server: str = option("smtpserver", k.HOST, "", "Host of the SMTP server.")
    port: int = option("port", k.PORT, "25", "Its port.")
    starttls: bool = option("usetls", k.BOOLEAN, "false", "Use STARTTLS, and verify the certificate.")
    ssl: bool = option("usessl", k.BOOLEAN, "false", "Use TLS from the start, and verify the certificate.")
    ca_file: Path | None = option("caFile", k.FILE, "none", "Authorities to trust (PEM), in place of the system's.")
    authenticate: bool = option("authenticate", k.BOOLEAN, "false", "Log in with the credentials file.")
    credentials: Path | None = option(
        "credentials", k.FILE, "none", "File with the lines username=... and password=..."
    )
    sender: str = option("senderaddress", k.LINE, "", "The From address. Empty: sceewlog at this host.")
    subject: str = option("subject", k.TEXT, "EEW", "What the subject starts with.")
    host: str = option("host", k.EXPANDED, "@hostname@", "The host's name in the subject.")
    recipients: tuple[str, ...] = option("recipients", k.LIST, "", "Who gets the reports.")
    min_magnitude: float = option("magThresh", k.number(), "0.0", "Mail only when an update's magnitude exceeds this.")
    alerts_only: bool = option("sendForAlertOnly", k.BOOLEAN, "false", "Mail only for events that had an alert.")
    profiles: tuple[str, ...] = option("profiles", k.LIST, "", "Mail only when an alert matched one of these profiles.")
    timeout_s: float = option("timeout", k.SECONDS, "10", "Longest wait for the server's answer.", "s")

    @property
    def usable(self) -> bool:
        return self.active and bool(self.server and self.recipients)


@dataclass(frozen=True)
class ReportSettings:
    active: bool = option("activate", k.BOOLEAN, "true", "Write reports to disk.")
    buffer_s: float = option("eventbuffer", k.SECONDS, "600", "How long objects are kept after their last use.", "s")
    directory: Path | None = option("directory", k.FOLDER, "@LOGDIR@/EEW_reports", "Where reports go.")
    html: bool = option("html", k.BOOLEAN, "true", "Also make an HTML report, for the disk and the mail.")
    sites: tuple[k.Site, ...] = option("sites", k.SITES, "", "Where to show seconds of warning. Empty: nearest cities.")
    s_wave_km_s: float = option("sWaveSpeed", k.number(1, 10), "3.5", "Speed behind the seconds of warning.", "km/s")


@dataclass(frozen=True)
class FeedSettings:
    active: bool = option("activate", k.BOOLEAN, "false", "Take events from a ShakeAlert topic on ActiveMQ.")
    broker: BrokerSettings = group("", BrokerSettings)
    topic: str = option("topic", k.LINE, "/topic/eew.sys.gm-contour.data", "Topic of the event messages.")
    health_topic: str = option("healthTopic", k.LINE, "/topic/eew.sys.ha.data", "Topic to watch. Empty: none.")
    silence_s: float = option("healthTimeout", k.SECONDS, "30", "So long a silence there means the feed is lost.", "s")


@dataclass(frozen=True)
class JournalSettings:
    active: bool = option("activate", k.BOOLEAN, "true", "Record updates, decisions and deliveries in a database.")
    url: str = option(
        "url", k.EXPANDED, "sqlite:///@CONFIGDIR@/sceewlog/@appname@.sqlite", "Its SQLAlchemy URL.", secret=True
    )
    retention_days: float = option("retention", k.number(0.00001, 36500), "30", "Older records are deleted.", "days")


@dataclass(frozen=True)
class MetricsSettings:
    active: bool = option("activate", k.BOOLEAN, "false", "Serve /metrics for Prometheus, and /health.")
    address: str = option("address", k.HOST, "127.0.0.1", "Address to listen on.")
    port: int = option("port", k.PORT, "9464", "Port to listen on.")


@dataclass(frozen=True)
class ServeSettings:
    address: str = option("address", k.HOST, "127.0.0.1", "Address of the device routes of `sceewlog serve`.")
    port: int = option("port", k.PORT, "8080", "Their port.")
    operator_address: str = option("operatorAddress", k.HOST, "127.0.0.1", "Address of the operator pages.")
    operator_port: int = option("operatorPort", k.PORT, "8081", "Their port.")
    public_pages: bool = option("publicPages", k.BOOLEAN, "false", "Also serve the pages beside the device routes.")
    destination: str = option("destination", k.LINE, "", "The push destination that devices join. Empty: the first.")
    rate_limit: int = option("rateLimit", k.integer(1, 10**7), "60", "Requests a minute from one client address.")
    trusted_proxies: tuple[str, ...] = option(
        "trustedProxies", k.LIST, "", "Addresses of proxies whose X-Forwarded-For names the client."
    )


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
    queue_size: int = option("queueSize", k.integer(1, 10**7), "20000", "Alerts that may wait for one destination.")
    destinations: tuple[str, ...] = option(
        "destinations", k.NAMES, "", "Further destinations, each destination.NAME.*."
    )
    association: AssociationSettings = group("magAssociation.", AssociationSettings)
    filters: FilterSettings = group("RegFilters.", FilterSettings)
    activemq: ActiveMqSettings = group("ActiveMQ.", ActiveMqSettings)
    fcm: ClassicFcmSettings = group("FCM.", ClassicFcmSettings)
    eew: EewSettings = group("EEW.", EewSettings)
    report: ReportSettings = group("report.", ReportSettings)
    email: EmailSettings = group("email.", EmailSettings)
    formats: FormatSettings = group("format.", FormatSettings)
    cap: CapSettings = group("CAP.", CapSettings)
    shaking: ShakingSettings = group("shaking.", ShakingSettings)
    feed: FeedSettings = group("ShakeAlert.", FeedSettings)
    journal: JournalSettings = group("journal.", JournalSettings)
    metrics: MetricsSettings = group("metrics.", MetricsSettings)
    serve: ServeSettings = group("serve.", ServeSettings)
