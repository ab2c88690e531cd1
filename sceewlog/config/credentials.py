"""The side files that hold logins: FCM's data file, the mail credentials and the MQTT servers.

No message here quotes a line of them.
"""

import configparser
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sceewlog.config.broker_options import MQTT_PROTOCOL, MqttSettings, TlsSettings
from sceewlog.config.kinds import truth
from sceewlog.config.paths import Installation
from sceewlog.config.syntax import Entry, read_config
from sceewlog.errors import InputError
from sceewlog.files import read_json, read_text


@dataclass(frozen=True)
class FcmData:
    topic: str = ""
    service_file: Path | None = None
    project: str = ""
    android: bool = True
    ios: bool = True
    old_format: bool = False
    collection: str | None = None


def read_fcm_data(path: Path, installation: Installation, needs_topic: bool = True) -> FcmData:
    found = _read_ini(path)

    def flag(key: str, default: bool) -> bool:
        try:
            return truth(found[key]) if key in found else default
        except ValueError:
            raise InputError(f"{path}: {key} must be true or false, not {found[key]!r}") from None

    if not found.get("servicefile"):
        if found.keys() & {"key", "authkey", "serverkey"}:
            raise InputError(
                f"{path}: holds only a legacy server key, which FCM no longer accepts. Create a service account in "
                "the Firebase console, and name its JSON file as servicefile under [SERVICEFILE]"
            )
        raise InputError(f"{path}: servicefile is missing under [SERVICEFILE]")
    topic = found.get("topic", "").removeprefix("/topics/")
    if needs_topic and not re.fullmatch(r"[A-Za-z0-9_.~%-]+", topic):
        raise InputError(f"{path}: topic under [TOPICS] must be one name of A-Z a-z 0-9 - _ . ~ %, not {topic!r}")
    collection = found.get("collection_name", "") if flag("save_evtinfo", False) else None
    if collection is not None and not re.fullmatch(r"[^/]+(/[^/]+/[^/]+)*", collection):
        raise InputError(f"{path}: save_evtinfo needs a collection_name under [EVENT_INFO]")
    data = FcmData(
        topic=topic,
        service_file=installation.path(found["servicefile"]),
        project=found.get("projectid", ""),
        android=flag("android", True),
        ios=flag("ios", True),
        old_format=flag("oldformat", False),
        collection=collection,
    )
    if not re.fullmatch(r"[\w.:-]*", data.project):
        raise InputError(f"{path}: projectid under [PROJECTID] is no Firebase project ID: {data.project!r}")
    if needs_topic and not data.android and not data.ios:
        raise InputError(f"{path}: android and ios are both false under [ENABLED_OS], so no phone would be warned")
    return data


def _read_ini(path: Path) -> dict[str, str]:
    """Keys in lower case, whatever their section: none occurs in two."""
    parser = configparser.ConfigParser(interpolation=None, strict=False, inline_comment_prefixes=("#", ";"))
    try:
        # Indented lines would continue the value above them.
        parser.read_string("\n".join(line.strip() for line in read_text(path).split("\n")))
    except configparser.MissingSectionHeaderError as error:
        raise InputError(f"{path}:{error.lineno}: expected a [SECTION]; a comment starts with #") from None
    except configparser.ParsingError as error:
        raise InputError(f"{path}:{error.errors[0][0]}: expected `key = value`") from None
    return {key: value.strip("\"'") for section in parser.values() for key, value in section.items()}


def read_mail_login(path: Path) -> tuple[str, str]:
    entries: dict[str, Entry] = {}
    read_config(path, entries)
    found = {key.lower(): ",".join(entry.values) for key, entry in entries.items()}
    for key in ("username", "password"):
        if not found.get(key):
            raise InputError(f"{path}: the line {key}=... is missing")
    return found["username"], found["password"]


@dataclass(frozen=True)
class MqttServer:
    name: str
    host: str
    port: int
    topic: str
    client_id: str
    username: str
    password: str = field(repr=False)
    tls: TlsSettings
    protocol: str


def read_mqtt_servers(path: Path, settings: MqttSettings, installation: Installation) -> list[MqttServer]:
    document = read_json(path)
    if not isinstance(document, dict) or not document:
        raise InputError(f"{path}: expected an object with one member for each server")
    for name in settings.servers:
        if name not in document:
            raise InputError(f"{path}: has no server {name!r}, only {', '.join(document)}")
    names = dict.fromkeys(settings.servers or document)
    servers = [_mqtt_server(f"{path}: server {n!r}", n, document[n], settings, installation) for n in names]
    logins = [(server.host, server.port, server.client_id) for server in servers if server.client_id]
    if len(set(logins)) != len(logins):
        raise InputError(f"{path}: two servers share a broker and a client_id, so each would disconnect the other")
    return servers


def _mqtt_server(where: str, name: str, members: Any, settings: MqttSettings, installation: Installation) -> MqttServer:
    if not isinstance(members, dict):
        raise InputError(f"{where} must be an object with broker, port, client_id, username, pass and topic")
    found = {key.strip().lower(): str(value) for key, value in members.items() if value is not None}
    for key in ("broker", "topic"):
        if not found.get(key, "").strip():
            raise InputError(f"{where} has no {key}")
    if re.search(r"[+#\0]", found["topic"]):
        raise InputError(f"{where}: the topic must not hold the wildcards + and #")
    try:
        tls = replace(settings.tls, active=truth(found.get("tls", str(settings.tls.active))))
    except ValueError:
        raise InputError(f"{where}: tls must be true or false") from None
    if found.get("ca_file"):
        tls = replace(tls, ca_file=installation.path(found["ca_file"]))
    port = found.get("port", "8883" if tls.active else "1883").strip().removesuffix(".0")
    if not re.fullmatch(r"[0-9]{1,5}", port) or not 0 < int(port) < 65536:
        raise InputError(f"{where}: port must be a whole number from 1 to 65535, not {port!r}")
    try:
        protocol = MQTT_PROTOCOL.read((found.get("protocol", settings.protocol),), installation)
    except ValueError:
        raise InputError(f"{where}: protocol must be {MQTT_PROTOCOL.allowed}") from None
    password = found.get("pass", found.get("password", ""))
    host, client_id, username = found["broker"].strip(), found.get("client_id", ""), found.get("username", "")
    return MqttServer(name, host, int(port), found["topic"], client_id, username, password, tls, protocol)
