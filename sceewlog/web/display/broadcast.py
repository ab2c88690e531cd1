"""Server-sent events for every viewer.

A stream opens with `setup`. After that it has a `quake` for each event that is new or changed, and a `beat` after those
and once a second. Nothing is queued for a viewer: one that is slow or new gets the present state, and so catches up.
"""

import asyncio
import time
from dataclasses import asdict

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from sceewlog.web.archive import Archive
from sceewlog.web.display.earthquakes import Earthquakes, server_event
from sceewlog.web.display.follower import Follower, Snapshot
from sceewlog.web.health import Health, health_of
from sceewlog.web.limits import reply

_BEAT_S = 1.0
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
        self._state: tuple[dict[str, bytes], bytes] = {}, b""
        self._closed = False

    def close(self) -> None:
        self._closed = True
        self._wake()

    async def serve(self, receive: Receive, send: Send) -> None:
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
                quakes, beat = self._state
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
        """The beat comes from here and not from the follower, so that a database that hangs is shown as silence."""
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_later(_BEAT_S, self._wake) if self._loop and self._viewers else None
        self._refresh()
        for news in self._viewers:
            news.set()

    def _refresh(self) -> None:
        now, snapshot = time.time(), self._follower.snapshot
        groups = snapshot.groups if snapshot else []
        keys = [[quake.key for quake in group] for group in groups]
        beat = {"now": now, "health": asdict(_health(snapshot, now)), "earthquakes": keys if snapshot else None}
        self._state = {quake.key: quake.message for group in groups for quake in group}, server_event("beat", beat)


def _health(snapshot: Snapshot | None, now: float) -> Health:
    if snapshot is None:
        return Health("starting")
    return Health("unreadable") if snapshot.unreadable else health_of(snapshot.status, now)


async def _departure(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


class Stream(Response):
    """The response to all viewers on one port. Each port counts its own, so the public cannot lock operators out."""

    def __init__(self, broadcast: Broadcast, max_viewers: int) -> None:
        super().__init__()
        self._broadcast = broadcast
        self._max_viewers = max_viewers
        self._viewers = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self._viewers >= self._max_viewers:
            refusal = reply(503, f"serve.maxViewers allows {self._max_viewers} viewers", {"Retry-After": "5"})
            return await refusal(scope, receive, send)
        self._viewers += 1
        try:
            await self._broadcast.serve(receive, send)
        finally:
            self._viewers -= 1
