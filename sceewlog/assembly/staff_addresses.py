"""A self-test must never reach the public, so no test address may be, or lie within, a real one of any destination.

Hosts of brokers are not compared: one broker may have several names, and speak both STOMP and MQTT.
"""

import os
import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from sceewlog.config.credentials import read_mqtt_servers
from sceewlog.config.load import Configuration, DestinationSettings
from sceewlog.errors import InputError
from sceewlog.senders.chat_service import make_service, may_share_a_room

_TEST_KEYS = {"test_topic": "testTopic", "test_url": "testUrl", "test_folder": "testFolder"}
_BROKER_PREFIX = re.compile(r"/*(exchange/amq\.topic|amq/queue|(temp-)?(topic|queue)s?)[/:]+")
_URL = re.compile(r"\w+://(?:[^/?]*@)?([^/?]*?)\.?(?::(?:80|443))?(/[^?]*)?(?:\?.*)?", re.DOTALL)


@dataclass(frozen=True)
class _Address:
    key: str
    path: tuple[str, ...]  # its kind, and then its parts from the widest to the narrowest
    chat_service: Any = field(default=None, repr=False)

    def reaches(self, real: "_Address") -> bool:
        if self.chat_service is not None and may_share_a_room(self.chat_service, real.chat_service):
            return True
        return self.path[: len(real.path)] == real.path


def check_test_addresses(configuration: Configuration) -> None:
    """Raises InputError, which quotes no address."""
    tests = [address for each in configuration.destinations for address in _test_addresses(each)]
    reals = list(_real_addresses(configuration)) if tests else []
    errors = [
        f"{test.key}: must not be, or lie within, what {real.key} names: a test would reach its receivers"
        for test in tests
        for real in reals
        if test.reaches(real)
    ]
    if errors:
        raise InputError("\n".join(dict.fromkeys(errors)))


def _test_addresses(configured: DestinationSettings) -> Iterator[_Address]:
    for member, key in _TEST_KEYS.items():
        if value := getattr(configured.own, member, None):
            yield from _addresses(configured.type, configured.prefix + key, value)


def _real_addresses(configuration: Configuration) -> Iterator[_Address]:
    for each in configuration.destinations:
        for key, value in _real_values(each, configuration):
            if value:
                yield from _addresses(each.type, each.prefix + key, value)
    feed, peer = configuration.settings.feed, configuration.settings.peer
    # A test there would come back as an earthquake, or as a peer's note.
    if feed.active:
        yield from _addresses("activemq", "ShakeAlert.topic", feed.topic)
        yield from _addresses("activemq", "ShakeAlert.healthTopic", feed.health_topic)
    if peer.active:
        yield from _addresses("activemq", "peer.topic", peer.topic)


def _real_values(configured: DestinationSettings, configuration: Configuration) -> list[tuple[str, Any]]:
    own = configured.own
    match configured.type:
        case "activemq":
            return [("topic", own.topic), ("hbtopic", own.heartbeat_topic)]
        case "mqtt" if own.auth_file:
            servers = read_mqtt_servers(own.auth_file, own, configuration.installation)
            return [("authFile", server.topic) for server in servers]
        case "webhook":
            return [("url", own.url)]
        case "chat":
            return [("urls", url) for url in own.urls]
        case "cap-file":
            return [("folder", own.folder)]
    return []


def _addresses(kind: str, key: str, value: Any) -> list[_Address]:
    if kind == "cap-file":
        return [_Address(key, ("folder", *Path(os.path.realpath(value)).parts))]
    if kind in ("webhook", "chat"):
        return [_Address(key, ("url", *_url_path(value)), _chat_service(key, value) if kind == "chat" else None)]
    names = value.split(",") if kind == "activemq" else [value]
    return [_Address(key, ("topic", *_topic_path(name))) for name in names if name.strip()]


def _topic_path(name: str) -> tuple[str, ...]:
    """Subscribers can take a whole branch by a wildcard, and brokers turn MQTT's slashes into dots."""
    name = name.strip().casefold().partition("?")[0]
    if prefix := _BROKER_PREFIX.match(name):
        name = name[prefix.end() :]
    elif name.startswith("/exchange/"):  # one of RabbitMQ's, which may ignore the routing key
        return tuple(name.split("/")[1:3])
    return tuple(takewhile(lambda part: part not in ("*", ">", "#"), filter(None, re.split(r"[./]", name))))


def _url_path(url: str) -> tuple[str, ...]:
    """Without scheme, login and query, which a receiver may ignore."""
    found = _URL.fullmatch(url.casefold().partition("#")[0] if url.lower().startswith("http") else url.casefold())
    if found is None:
        return (url,)
    host = re.sub(r"^(127\.0\.0\.1|\[::1\])(?=:|$)", "localhost", found[1])
    return (host, *filter(None, posixpath.normpath(unquote(found[2] or "/")).split("/")))


def _chat_service(key: str, url: str) -> Any:
    try:
        return make_service(url)
    except ValueError:
        raise InputError(f"{key}: Apprise cannot use the URL; check its service and tokens, and quote it") from None
