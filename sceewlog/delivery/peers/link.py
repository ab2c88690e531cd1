"""Carries the notes over a topic on one or two brokers."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from sceewlog.config.broker_options import BrokerSettings
from sceewlog.config.peer_options import PeerSettings
from sceewlog.delivery.lane import Lane
from sceewlog.delivery.peers.gossip import BEAT_S, SILENT_S
from sceewlog.delivery.peers.group import PeerGroup
from sceewlog.errors import describe
from sceewlog.senders.base import CONNECTING
from sceewlog.senders.linked import Dialer
from sceewlog.senders.stomp_link import StompLink
from sceewlog.senders.tls import tls_context

log = logging.getLogger(__name__)

_POLL_S = 0.02
# A note waits for this, so that it competes neither with the alert that it tells of nor with the next note.
_GATHER_S = 0.01


class _Broker:
    def __init__(self, settings: BrokerSettings, topic: str, receive: Callable[[bytes], None]) -> None:
        self.problem = CONNECTING
        # Lost notes are made good, so old ones are not worth keeping.
        self.notes: deque[bytes] = deque(maxlen=20)
        self._settings = settings
        self._topic = topic
        self._receive = receive
        self._tls = tls_context(settings.tls)

    def run(self, stopping: threading.Event) -> None:
        dialer = Dialer(lambda: StompLink(self._settings, self._tls))
        address = f"{self._settings.hostname}:{self._settings.port}"
        while not stopping.is_set():
            if (link := dialer.get(5.0 if dialer.refused else 0.25, 0.1)) is None:
                if dialer.problem not in ("", CONNECTING):
                    self.problem = f"{address}: {dialer.problem}"
                continue
            dialer.problem = ""
            try:
                self._exchange(link, dialer, stopping)
            except (OSError, ValueError) as error:
                self.problem = f"{address}: {describe(error)}"
                stopping.wait(0.25)
            link.close(abort=not stopping.is_set())

    def _exchange(self, link: StompLink, dialer: Dialer[StompLink], stopping: threading.Event) -> None:
        link.protocol.subscribe(self._topic, "peers")
        self.notes.clear()
        last_note = time.monotonic()
        while self.notes or not stopping.is_set():
            while self.notes:
                link.protocol.send(self._topic, self.notes.popleft())
            for frame in link.read(_POLL_S):
                if frame.cmd == "MESSAGE":
                    self.problem, last_note = "", time.monotonic()
                    self._take(frame.body)
            # Our own notes come back too, so a silence means that the link is lost.
            if time.monotonic() - last_note > SILENT_S:
                raise TimeoutError(f"not even our own notes have come back for {SILENT_S:g} s")
            dialer.discard_spare()

    def _take(self, body: bytes) -> None:
        try:
            self._receive(body)
        except Exception:  # a note that cannot be read holds nothing back
            log.exception("peers: fault while reading a note")


class PeerLink:
    """Making one opens nothing."""

    def __init__(
        self, settings: PeerSettings, group: PeerGroup, lanes: Sequence[Lane], hears: Callable[[], bool]
    ) -> None:
        self.group = group
        self._settings = settings
        self._lanes = lanes
        self._hears = hears
        self._brokers = [_Broker(each, settings.topic, group.incoming) for each in settings.brokers]
        self._stopping = threading.Event()
        self._logged: dict[str, object] = {}

    @property
    def problem(self) -> str:
        broken = "; ".join(broker.problem for broker in self._brokers if broker.problem)
        alone = (
            "" if any(peer["alive"] for peer in self.group.peers()) else "no peer is heard, so this host sends alone"
        )
        return broken or self.group.complaint() or alone

    def status(self) -> dict[str, Any]:
        return {"peer": {"name": self._settings.name, "rank": self._settings.rank}, "peers": self.group.peers()}

    def start(self, ready: Callable[[], None]) -> None:
        """`ready` returns when this host knows its own past, which the peers must hear first."""
        log.info("peers: this is %s, of rank %d", self._settings.name, self._settings.rank)
        threading.Thread(target=self._run, args=(ready,), name="peers", daemon=True).start()

    def stop(self) -> None:
        self._tell(hears=False)
        self._stopping.set()

    def _run(self, ready: Callable[[], None]) -> None:
        ready()
        for broker in self._brokers:
            threading.Thread(target=broker.run, args=(self._stopping,), name="peer link", daemon=True).start()
        started = time.monotonic()
        while not self._stopping.is_set():
            try:
                self._tell(self._hears())
                if time.monotonic() - started > SILENT_S or not self.problem:
                    self._log_changes()
            except Exception:  # without notes the hosts only send copies, but this thread must go on
                log.exception("peers: fault while writing a note")
            if self.group.news.wait(BEAT_S):
                time.sleep(_GATHER_S)
                self.group.news.clear()

    def _tell(self, hears: bool) -> None:
        note = self.group.outgoing(hears, self._lanes)
        for broker in self._brokers:
            broker.notes.append(note)

    def _log_changes(self) -> None:
        for peer in self.group.peers():
            if self._logged.get(peer["name"]) != peer["alive"]:
                self._logged[peer["name"]] = peer["alive"]
                state = "is heard" if peer["alive"] else "is silent, so this host does not wait for it"
                log.log(
                    logging.INFO if peer["alive"] else logging.WARNING,
                    "peers: %(name)s, of rank %(rank)d, " + state,
                    peer,
                )
        if (problem := self.problem) != self._logged.get("", ""):
            self._logged[""] = problem
            log.log(logging.WARNING if problem else logging.INFO, "peers: %s", problem or "the link works again")
