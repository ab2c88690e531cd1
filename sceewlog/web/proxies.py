"""What a trusted proxy says of the client, and of the address under which the client asked."""

import re
from collections.abc import Sequence
from contextlib import suppress
from ipaddress import ip_address, ip_network

from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.types import ASGIApp, Receive, Scope, Send
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

_HOST = re.compile(r"([\w.-]+|\[[\da-f:.]+\])(:\d{1,5})?", re.A | re.I)
_PREFIX = re.compile(r"(/[\w.~%+@:-]+)*/?", re.A)
_FORWARDED = "sceewlog.forwarded"


class BehindProxies:
    """It must see the connection's own address, so the server may not have replaced that."""

    def __init__(self, app: ASGIApp, trusted: Sequence[str]) -> None:
        self._app: ASGIApp = ProxyHeadersMiddleware(app, list(trusted))  # type: ignore[arg-type, assignment]
        self._trusts_all = "*" in trusted
        self._networks = []
        for each in trusted:
            with suppress(ValueError):
                self._networks.append(ip_network(each))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        client = scope.get("client")
        if self._trusts_all or (client and any(ip_address(client[0]) in each for each in self._networks)):
            headers = Headers(scope=scope)
            scope[_FORWARDED] = _first(headers, "host", _HOST), _first(headers, "prefix", _PREFIX)
        await self._app(scope, receive, send)


def _first(headers: Headers, name: str, shape: re.Pattern[str]) -> str:
    """Each proxy of a chain appends its own."""
    value = headers.get(f"x-forwarded-{name}", "").partition(",")[0].strip()
    return value if shape.fullmatch(value) else ""


def base_url(request: Request) -> str:
    """Of the pages, as the client reaches them. It ends with a slash."""
    host, prefix = request.scope.get(_FORWARDED, ("", ""))
    return f"{request.base_url.scheme}://{host or request.base_url.netloc}{prefix.rstrip('/')}/"
