"""The ShakeAlert feed: event messages from a topic on ActiveMQ."""

import io
import logging
import threading
import time
from collections.abc import Callable
from typing import Any

from sceewlog.config.broker_options import FeedSettings
from sceewlog.config.topics import with_prefix
from sceewlog.errors import InputError, describe
from sceewlog.formats.shakealert import RELAY_MARK
from sceewlog.model import Item
from sceewlog.readers.packing import text_pieces
from sceewlog.readers.shakealert import read_shakealert
from sceewlog.readers.xml import local_name, parse_text
from sceewlog.senders.base import CONNECTING
from sceewlog.senders.linked import Dialer
from sceewlog.senders.stomp_link import StompLink
from sceewlog.senders.tls import tls_context

log = logging.getLogger(__name__)

# Keeps a test from using up the numbering, or the "last alert", of a real event with the same ID.
TEST_PREFIX = "test-"
# Reading takes some 30 times a message's size, and holds up the next one. This is room for a map of 50,000 points.
MAX_MESSAGE_BYTES = 2 * 2**20
_PROBE_EVERY_S = 5.0


class Feed:
    """`own_instance` marks messages that this daemon sent itself. `report` hears what is wrong with the feed, or ""."""

    def __init__(
        self,
        settings: FeedSettings,
        own_instance: str | None,
        receive: Callable[[list[Item]], object],
        report: Callable[[str], None],
    ) -> None:
        if not settings.topic:
            raise InputError("ShakeAlert.topic: must name the topic of the event messages")
        self._settings = settings
        self._own_instance = own_instance
        self._receive = receive
        self._report = report
        self._tls = tls_context(settings.broker.tls)
        self._address = f"{settings.broker.hostname}:{settings.broker.port}"
        self._stopping = False
        self._problem: str | None = None
        report(CONNECTING)

    def start(self, ready: Callable[[], None]) -> None:
        """`ready` returns when messages may be handed on."""
        threading.Thread(target=self._run, args=(ready,), name="feed", daemon=True).start()

    def stop(self) -> None:
        self._stopping = True

    def _run(self, ready: Callable[[], None]) -> None:
        ready()
        dialer = Dialer(lambda: StompLink(self._settings.broker, self._tls, MAX_MESSAGE_BYTES))
        while not self._stopping:
            link = dialer.get(5.0 if dialer.refused else 0.4, 0.1)
            if link is None:
                if dialer.problem not in ("", CONNECTING):
                    self._note(f"{self._address}: {dialer.problem}")
                continue
            dialer.problem = ""
            try:
                self._listen(link, dialer)
            except (OSError, ValueError) as error:
                self._note(f"{self._address}: {describe(error)}")
            link.close(abort=False)

    def _listen(self, link: StompLink, dialer: Dialer[StompLink]) -> None:
        settings = self._settings
        topic, health_topic = settings.topic, settings.health_topic
        link.warn_of_prefixes(topic, health_topic)
        if not link.is_artemis:  # there a bare name is an address, and a prefix would name another one
            topic, health_topic = with_prefix(topic), with_prefix(health_topic)
        watched = "events" if health_topic == topic else "health"
        if health_topic and watched == "health":
            link.protocol.subscribe(health_topic, "health")
        link.protocol.subscribe(topic, "events", receipt="subscribed")
        last_sign = time.monotonic()
        while not self._stopping:
            for frame in link.read(0.25):
                subscription = frame.headers.get("subscription")
                if subscription == "events":
                    self._take(frame)
                if subscription == watched or frame.headers.get("receipt-id") == "subscribed":
                    last_sign = time.monotonic()
                    self._note("")
            if settings.health_topic and time.monotonic() - last_sign > settings.silence_s:
                self._note(f"{settings.health_topic} has been silent for over {settings.silence_s:g} s")
            link.check_alive(_PROBE_EVERY_S)
            dialer.discard_spare()

    def _take(self, frame: Any) -> None:
        name = f"ShakeAlert message {frame.headers.get('message-id', '')}".strip()
        try:
            root = parse_text(_text(frame.body, name), name)
            ours = root.get("ref_src") == RELAY_MARK or (
                self._own_instance and root.get("instance") == self._own_instance
            )
            if local_name(root) == "event_message" and not ours:
                self._receive(read_shakealert(root, name, TEST_PREFIX))
        except InputError as error:
            log.error("%s", error)
        except Exception:  # one message must not end the feed
            log.exception("%s: fault while reading it", name)

    def _note(self, problem: str) -> None:
        if problem != self._problem:
            self._problem = problem
            self._report(problem)
            if problem:
                log.error("ShakeAlert feed: %s", problem)
            else:
                log.info("ShakeAlert feed: listening at %s", self._address)


def _text(body: bytes, name: str) -> str:
    """The limit also holds for what a packed message unpacks to."""
    text = ""
    for piece in text_pieces(io.BytesIO(body), name):
        if len(text := text + piece) > MAX_MESSAGE_BYTES:
            raise InputError(f"{name}: unpacks to more than the limit of {MAX_MESSAGE_BYTES // 2**20} MiB")
    return text
