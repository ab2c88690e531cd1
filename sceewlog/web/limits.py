"""Limits on what one client may ask of the public routes."""

import time
from collections import Counter
from collections.abc import Callable

from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

MAX_BODY_BYTES = 8192
_MAX_CLIENTS = 500_000


def reply(code: int, message: object, headers: dict[str, str] | None = None) -> JSONResponse:
    return JSONResponse({"code": code, "msg": message}, code, headers)


Refusal = Callable[[Request, int, str], Response]


class RateLimit:
    """Counts each client address in windows of a minute. Paths that start with `free` do not count."""

    def __init__(self, app: ASGIApp, per_minute: int, free: str, refuse: Refusal) -> None:
        self._refuse = refuse
        self._free = free
        self._app = app
        self._per_minute = per_minute
        self._window_end = 0.0
        self._counts: Counter[str] = Counter()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("path", "").startswith(self._free):
            return await self._app(scope, receive, send)
        now = time.monotonic()
        if now >= self._window_end or len(self._counts) > _MAX_CLIENTS:
            self._window_end, self._counts = now + 60, Counter()
        client = (scope.get("client") or ("",))[0]
        self._counts[client] += 1
        if scope["type"] == "http" and self._counts[client] > self._per_minute:
            refusal = self._refuse(Request(scope), 429, f"more than {self._per_minute} requests a minute")
            refusal.headers["Retry-After"] = str(int(self._window_end - now) + 1)
            await refusal(scope, receive, send)
        else:
            await self._app(scope, receive, send)
