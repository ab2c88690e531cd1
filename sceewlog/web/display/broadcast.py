"""Server-sent events for every viewer.

A stream opens with `setup`. After that it has a `quake` for each event that is new or changed, and a `beat` after those
and once a second. Nothing is queued for a viewer: one that is slow or new gets the present state, and so catches up.
"""

import asyncio
import time
from dataclasses import asdict, replace
from math import inf

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from sceewlog.web.archive import Archive
from sceewlog.web.display.earthquakes import Earthquakes, server_event
from sceewlog.web.display.follower import Follower
from sceewlog.web.health import SILENT_AFTER_S, Health, health_of
from sceewlog.web.limits import reply

_BEAT_S = 1.0
_HUNG_S = 2.0
# The last tells nginx not to buffer.
_HEADERS = {"content-type": "text/event-stream", "cache-control": "no-store, no-transform", "x-accel-buffering": "no"}


class Broadcast:
    """Apart from `joined`, which any thread may read, it is used on the server's event loop only."""

    def __init__(self, setup: bytes, archive: Archive, earthquakes: Earthquakes) -> None:
        self.joined = 0
        self._setup = setup
        self._follower = Follower(archive, earthquakes, self._wake_from_thread)
        self._viewers: set[asyncio.Event] = set()
        self._loop: asyncio.AbstractEventLoop | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._states: dict[bool, tuple[dict[str, bytes], bytes]] = {}  # for the public, and for operators
        self._journal_failed = -inf
        self._closed = False

    def close(self) -> None:
        self._closed = True
        self._wake()

    async def serve(self, receive: Receive, send: Send, public: bool) -> None:
        """Returns when the viewer has left."""
        self._loop = asyncio.get_running_loop()
        self.joined += 1
        self._viewers.add(news := asyncio.Event())
        self._follower.wanted.set()
        left = asyncio.ensure_future(_departure(receive))
        left.add_done_callback(lambda _: news.set())
        try:
            headers = [(name.encode(), value.encode()) for name, value in _HEADERS.items()]
            await send({"type": "http.response.start", "status": 200, "headers": headers})
            await send({"type": "http.response.body", "body": self._setup, "more_body": True})
            self._refresh()
            if self._timer is None:
                self._timer = self._loop.call_later(_BEAT_S, self._wake)
            sent: dict[str, bytes] = {}
            while not left.done() and not self._closed:
                news.clear()
                quakes, beat = self._states[public]
                body = b"".join(message for key, message in quakes.items() if sent.get(key) is not message) + beat
                sent = quakes
                await send({"type": "http.response.body", "body": body, "more_body": True})
                await news.wait()
            await send({"type": "http.response.body", "body": b""})
        finally:
            left.cancel()
            self._viewers.discard(news)
            if not self._viewers:
                self._follower.wanted.clear()

    def _wake_from_thread(self) -> None:
        if self._loop and not self._closed:
            self._loop.call_soon_threadsafe(self._wake)

    def _wake(self) -> None:
        """The beat comes from here and not from the follower, so that a database that hangs is noticed."""
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_later(_BEAT_S, self._wake) if self._loop and self._viewers else None
        self._refresh()
        for news in self._viewers:
            news.set()

    def _refresh(self) -> None:
        now, snapshot = time.time(), self._follower.snapshot
        health = self._health(now)
        # While all is muted, a public page must not pass for one that would warn.
        is_muted = any(not mute["destination"] for mute in health.mutes)
        first_alert = snapshot.status.get("first_alert") if snapshot and snapshot.status else None
        for public in (False, True):
            groups = [] if snapshot is None else snapshot.public_groups if public else snapshot.groups
            beat = {
                "now": now,
                "health": asdict(replace(health, hears=False) if public and is_muted else health),
                "earthquakes": [[quake.key for quake in group] for group in groups] if snapshot else None,
                "firstAlert": first_alert,
            }
            messages = {quake.key: quake.message for group in groups for quake in group}
            self._states[public] = messages, server_event("beat", beat)

    def _health(self, now: float) -> Health:
        """An old status speaks against the daemon only if the journal could have brought a new one."""
        snapshot, waiting_s = self._follower.snapshot, self._follower.waiting_s
        if snapshot is None:
            return Health("unreadable" if waiting_s > SILENT_AFTER_S else "starting")
        health = health_of(snapshot.status, now)
        if snapshot.unreadable or (health.state == "silent" and waiting_s > _HUNG_S):
            self._journal_failed = time.monotonic()
        elif health.state != "silent" or time.monotonic() - self._journal_failed > SILENT_AFTER_S:
            return health
        return Health("unreadable")


async def _departure(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


class Stream(Response):
    """The response to all viewers on one port. Each port counts its own, so the public cannot lock operators out."""

    def __init__(self, broadcast: Broadcast, max_viewers: int, public: bool) -> None:
        super().__init__()
        self._broadcast = broadcast
        self._max_viewers = max_viewers
        self._public = public
        self._viewers = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self._viewers >= self._max_viewers:
            refusal = reply(503, f"serve.maxViewers allows {self._max_viewers} viewers", {"Retry-After": "5"})
            return await refusal(scope, receive, send)
        self._viewers += 1
        try:
            await self._broadcast.serve(receive, send, self._public)
        finally:
            self._viewers -= 1
