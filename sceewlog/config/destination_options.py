"""Options of the places that alerts go to."""

from dataclasses import dataclass
from pathlib import Path

from sceewlog.config import kinds as k
from sceewlog.config.declare import group, option

FCM_ENDPOINT = "https://fcm.googleapis.com"


@dataclass(frozen=True)
class Policy:
    cancel: bool | None = option(
        "cancel", k.BOOLEAN, None, "Send cancellations. Unset: only in formats whose receivers understand them."
    )
    max_age_s: float | None = option("maxAge", k.SECONDS, None, "Replaces the global maxAge here.", "s")


@dataclass(frozen=True)
class TlsSettings:
    active: bool = option("tls", k.BOOLEAN, "false", "Connect with TLS, and verify the certificate and host name.")
    ca_file: Path | None = option("caFile", k.FILE, "none", "Authorities to trust (PEM), in place of the system's.")
    cert_file: Path | None = option("certFile", k.FILE, "none", "Client certificate (PEM), if the broker asks for one.")
    key_file: Path | None = option("keyFile", k.FILE, "none", "Its key, unless it is in the same file.")


@dataclass(frozen=True)
class BrokerSettings:
    hostname: str = option("hostname", k.HOST, "localhost", "Host of the ActiveMQ broker.")
    port: int = option("port", k.PORT, "61618", "Its STOMP port.")
    username: str = option("username", k.LINE, "your-ActiveMQ-username", "User name at the broker.")
    password: str = option("password", k.TEXT, "your-ActiveMQ-password", "Password at the broker.", secret=True)
    timeout_s: float = option("timeout", k.SECONDS, "5", "Longest wait for a connection or a receipt.", "s")
    tls: TlsSettings = group("", TlsSettings)


@dataclass(frozen=True)
class StompSettings:
    broker: BrokerSettings = group("", BrokerSettings)
    topic: str = option("topic", k.LINE, "/topic/your-ActiveMQ-topic", "Where alerts go.")
    heartbeat_topic: str = option("hbtopic", k.LINE, "", "Where heartbeats go. Empty: none are sent.")


@dataclass(frozen=True)
class ActiveMqSettings(StompSettings):
    heartbeat_topic: str = option("hbtopic", k.LINE, "/topic/your-ActiveMQ-topic", "Where heartbeats go. Empty: none.")
    active: bool = option("activate", k.BOOLEAN, "true", "Send alerts to an ActiveMQ broker.")
    format: str = option("messageFormat", k.LINE, "qml1.2-rt", "qml1.2-rt, sc3ml, shakealert or cap1.2.")
    policy: Policy = group("", Policy)


@dataclass(frozen=True)
class FcmSettings:
    data_file: Path | None = option(
        "dataFile", k.FILE, "@DATADIR@/sceewlog/.fcmdatafile", "File with the topic, project and service account."
    )
    time_to_live_s: int = option(
        "timeToLive", k.integer(0, 2419200), "600", "How long FCM tries to reach a phone.", "s"
    )
    timeout_s: float = option("timeout", k.SECONDS, "10", "Longest wait for FCM's answer.", "s")
    endpoint: str = option("endpoint", k.URL, FCM_ENDPOINT, "Address of FCM, for a relay or a stand-in.")


@dataclass(frozen=True)
class ClassicFcmSettings(FcmSettings):
    active: bool = option("activate", k.BOOLEAN, "false", "Use FCM. With neither mode on, it notifies the topic.")
    notify_topic: bool = option("topicnotification", k.BOOLEAN, "false", "Send each alert to the data file's topic.")
    comment: bool = option("eewmessagecomment", k.BOOLEAN, "false", "Put the FCM JSON on the magnitude as a comment.")
    policy: Policy = group("", Policy)


@dataclass(frozen=True)
class PushSettings(FcmSettings):
    grid: Path | None = option("grid", k.FILE, "none", "GeoJSON file of cells, numbered by `index`. Unset: H3 cells.")
    resolution: int = option("resolution", k.integer(0, 5), "4", "Resolution of the H3 cells; 4 is about 45 km across.")
    min_magnitude: float = option("minMagnitude", k.number(), "4.5", "Least magnitude at which a cell is warned.")
    min_intensity: float = option("minIntensity", k.number(1, 10), "3", "Least intensity at which it is warned.", "MMI")
    languages: tuple[str, ...] = option("languages", k.choices("en", "es"), "en, es", "One topic a cell for each.")
    topic_prefix: str = option(
        "topicPrefix",
        k.pattern(r"[A-Za-z0-9_.~-]{1,40}", "up to 40 of A-Z a-z 0-9 - _ . ~"),
        "eew",
        "Start of topic names.",
    )
    parallel: int = option("parallel", k.integer(1, 128), "16", "Requests in flight at once.")


@dataclass(frozen=True)
class ScriptSettings:
    script: str = option("script", k.EXPANDED, "", "Program to run for each alert, with key=value arguments.")
    timeout_s: float = option("scriptTimeout", k.SECONDS, "60", "A run that takes longer is killed.", "s")


@dataclass(frozen=True)
class EewSettings(ScriptSettings):
    comment: bool = option("comment", k.BOOLEAN, "false", "Put the alert's number on the magnitude as comment EEW.")


@dataclass(frozen=True)
class MqttSettings:
    auth_file: Path | None = option("authFile", k.FILE, "none", "JSON file of servers, with their logins and topics.")
    servers: tuple[str, ...] = option("servers", k.LIST, "", "The servers to use. Empty: all.")
    timeout_s: float = option("timeout", k.SECONDS, "5", "Longest wait for a connection or an acknowledgement.", "s")
    tls: TlsSettings = group("", TlsSettings)


@dataclass(frozen=True)
class CapFileSettings:
    folder: Path | None = option("folder", k.FOLDER, "none", "Where the files go.")
    file_name: str = option(
        "fileName", k.TEXT, "%EVENT_ID%_%NUMBER(SERIAL)%_%MESSAGE_TYPE%.xml", "Pattern of their names."
    )
    prefix: str = option("prefix", k.TEXT, "", "Pattern put before the name.")
    suffix: str = option("suffix", k.TEXT, "", "Pattern put after the name, before its extension.")


@dataclass(frozen=True)
class CommonSettings:
    type: str = option("type", k.LINE, "", "activemq, mqtt, cap-file, push, fcm, script, or one from a plug-in.")
    format: str = option("format", k.LINE, "", "Message format. Empty: qml1.2-rt for activemq, shakealert for mqtt.")
    profiles: tuple[str, ...] = option("profiles", k.LIST, "", "Only alerts that match one of these. Empty: all.")
    policy: Policy = group("", Policy)


TYPE_OPTIONS: dict[str, type] = {
    "activemq": StompSettings,
    "mqtt": MqttSettings,
    "cap-file": CapFileSettings,
    "push": PushSettings,
    "fcm": FcmSettings,
    "script": ScriptSettings,
}
