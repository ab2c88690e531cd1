"""Signed notes between hosts, over a link that may lose, repeat, delay or replay them. It has no I/O and no clock.

A note can hold back a warning, so it counts only if it is signed and fresh. Freshness needs no clock: each host counts
ticks, and a note must echo a recent tick of the host that reads it. Each host numbers its entries, says how many of
every other's it has, and gets the rest again.
"""

import hashlib
import hmac
import json
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from math import inf
from typing import Any

from sceewlog.delivery.peers.entries import Entry

BEAT_S = 0.1
SILENT_S = 2.0
MAX_ENTRIES = 5000
_VERSION = 1
_FRESH_TICKS = round(SILENT_S / BEAT_S)
_PAUSE_S = 1.0
_RESEND_S = 0.2
_ENTRIES_A_NOTE = 200
_MAX_BOOTS = 32


@dataclass(slots=True)
class Peer:
    """`boot` tells one run of a host from the next, and `offset_s` is our clock less its clock."""

    name: str
    rank: int
    boot: str
    heard: float = -inf
    offset_s: float = 0.0
    state: dict[str, Any] = field(default_factory=dict)
    last_note: int = -1
    received: int = 0  # of its entries, in a row
    total: int = 0
    has_ours: int = 0

    def alive(self, now: float, within_s: float = SILENT_S) -> bool:
        return abs(now - self.heard) < within_s

    @property
    def in_step(self) -> bool:
        return self.received >= self.total


class Gossip:
    """`complain` gets a key and a text for each note that points to a wrong set-up."""

    def __init__(self, name: str, rank: int, secret: str, boot: str, complain: Callable[[str, str], None]) -> None:
        self.name = name
        self.rank = rank
        self.peers: dict[str, Peer] = {}
        self.resumed = -inf  # when this process began, or last went on after a pause
        self._secret = secret.encode(errors="replace")
        self._boot = boot
        self._complain = complain
        self._tick = self._notes = 0
        self._last_beat = self._last_resend = -inf
        self._ticks_heard: dict[str, int] = {}  # by boot, also from notes that were not fresh
        self._entries: deque[Entry] = deque(maxlen=MAX_ENTRIES)
        self._total = self._announced = 0

    def add(self, entry: Entry) -> None:
        self._entries.append(entry)
        self._total += 1

    def notice_pause(self, now: float) -> None:
        """What has piled up meanwhile is old."""
        if abs(now - self._last_beat) > _PAUSE_S:
            self._tick += 2 * _FRESH_TICKS
            self.resumed = self._last_beat = now

    def outgoing(self, now: float, state: dict[str, Any]) -> bytes:
        """Ask at least every `BEAT_S`."""
        self.notice_pause(now)
        if now - self._last_beat >= 0.9 * BEAT_S:
            self._tick, self._last_beat = self._tick + 1, now
        start = self._announced
        lacking = min((peer.has_ours for peer in self.peers.values() if peer.alive(now)), default=start)
        if lacking < start and abs(now - self._last_resend) >= _RESEND_S:
            start, self._last_resend = lacking, now
        oldest = self._total - len(self._entries)
        start = max(start, oldest)
        entries = list(islice(self._entries, start - oldest, start - oldest + _ENTRIES_A_NOTE))
        # A host that has returned needs the newest at once, and a long history would keep them from it for seconds.
        first_ahead = max(start + len(entries), self._announced - _ENTRIES_A_NOTE)
        ahead = islice(self._entries, first_ahead - oldest, max(first_ahead, self._announced) - oldest)
        self._announced, self._notes = max(self._announced, start + len(entries)), self._notes + 1
        note = {
            **{"version": _VERSION, "name": self.name, "rank": self.rank, "boot": self._boot, "note": self._notes},
            **{"time": now, "tick": self._tick, "echo": self._ticks_heard, "state": state},
            "have": {peer.boot: peer.received for peer in self.peers.values()},
            **{"oldest": oldest, "start": start, "total": self._total, "entries": [each.to_json() for each in entries]},
            "ahead": [each.to_json() for each in ahead],
        }
        body = json.dumps(note, separators=(",", ":"), default=str).encode()
        return self._signature(body) + b"\n" + body

    def incoming(self, data: bytes, now: float) -> tuple[Peer | None, list[Entry]]:
        """The sender and its entries, if the note counts."""
        signature, _, body = data.partition(b"\n")
        if not hmac.compare_digest(signature, self._signature(body)):
            self._complain("secret", "a note with a wrong signature is ignored; is peer.secret the same on all hosts?")
            return None, []
        note = json.loads(body)
        if note["boot"] == self._boot or note["version"] != _VERSION:
            return None, []
        self.notice_pause(now)
        self._ticks_heard[note["boot"]] = max(note["tick"], self._ticks_heard.pop(note["boot"], 0))
        if len(self._ticks_heard) > _MAX_BOOTS:
            del self._ticks_heard[next(iter(self._ticks_heard))]
        if note["echo"].get(self._boot, -inf) < self._tick - _FRESH_TICKS:
            return None, []
        if note["name"] == self.name:
            self._complain(
                "name", f"another host is also named {self.name} and is ignored; give each its own peer.name"
            )
            return None, []
        peer = self.peers.get(note["name"])
        if peer is None or peer.boot != note["boot"]:
            peer = self.peers[note["name"]] = Peer(note["name"], note["rank"], note["boot"])
        if note["note"] > peer.last_note:  # a repeat is no sign of life
            peer.last_note, peer.heard, peer.offset_s = note["note"], now, now - note["time"]
            peer.state, peer.total, peer.has_ours = note["state"], note["total"], note["have"].get(self._boot, 0)
        peer.received = max(peer.received, note["oldest"])
        if note["start"] <= peer.received:
            peer.received = max(peer.received, note["start"] + len(note["entries"]))
        return peer, [Entry.from_json(fields) for fields in (*note["entries"], *note["ahead"])]

    def _signature(self, body: bytes) -> bytes:
        return hmac.new(self._secret, body, hashlib.sha256).hexdigest().encode()
