"""Options of ActiveMQ and MQTT brokers, and of the feed that comes from one."""

from dataclasses import dataclass
from pathlib import Path

from sceewlog.config import kinds as k
from sceewlog.config.declare import group, option
from sceewlog.config.policy_options import GuardedPolicy

MQTT_PROTOCOL = k.choice("3.1.1", "5", aliases={"5.0": "5"})
_ONE_DESTINATION = k.pattern(r"[^\x00-\x1f,*>#]*", "one topic, without wildcards")
_ONE_MQTT_TOPIC = k.pattern(r"[^\x00-\x1f+#]*", "one topic, without wildcards")
_TEST_TOPIC = "A topic for staff, where the self-test sends. Empty: it only checks the link."
_EXPIRY = "Let the broker drop what no receiver fetched within maxAge."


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
    test_topic: str = option("testTopic", _ONE_DESTINATION, "", _TEST_TOPIC)
    expiry: bool = option("brokerExpiry", k.BOOLEAN, "true", _EXPIRY)
    clock_allowance_s: float = option(
        "clockAllowance", k.number(1, 1e9), "60", "No message expires sooner, as a receiver's clock may be ahead.", "s"
    )


@dataclass(frozen=True)
class ActiveMqSettings(StompSettings):
    heartbeat_topic: str = option("hbtopic", k.LINE, "/topic/your-ActiveMQ-topic", "Where heartbeats go. Empty: none.")
    expiry: bool = option("expiry", k.BOOLEAN, "true", _EXPIRY)
    active: bool = option("activate", k.BOOLEAN, "true", "Send alerts to an ActiveMQ broker.")
    format: str = option("messageFormat", k.LINE, "qml1.2-rt", "qml1.2-rt, sc3ml, shakealert, cap1.2 or geojson.")
    policy: GuardedPolicy = group("", GuardedPolicy)


@dataclass(frozen=True)
class MqttSettings:
    auth_file: Path | None = option("authFile", k.FILE, "none", "JSON file of servers, with their logins and topics.")
    servers: tuple[str, ...] = option("servers", k.LIST, "", "The servers to use. Empty: all.")
    timeout_s: float = option("timeout", k.SECONDS, "5", "Longest wait for a connection or an acknowledgement.", "s")
    protocol: str = option("protocol", MQTT_PROTOCOL, "3.1.1", "MQTT version. Only 5 reports a denied topic.")
    test_topic: str = option("testTopic", _ONE_MQTT_TOPIC, "", _TEST_TOPIC)
    expiry: bool = option("brokerExpiry", k.BOOLEAN, "true", "With MQTT 5, let the broker drop alerts after maxAge.")
    tls: TlsSettings = group("", TlsSettings)


@dataclass(frozen=True)
class FeedSettings:
    active: bool = option("activate", k.BOOLEAN, "false", "Take events from a ShakeAlert topic on ActiveMQ.")
    broker: BrokerSettings = group("", BrokerSettings)
    topic: str = option("topic", k.LINE, "/topic/eew.sys.gm-contour.data", "Topic of the event messages.")
    health_topic: str = option("healthTopic", k.LINE, "/topic/eew.sys.ha.data", "Topic to watch. Empty: none.")
    silence_s: float = option("healthTimeout", k.SECONDS, "30", "So long a silence there means the feed is lost.", "s")
