"""One HTTP server for both applications."""

import socket

import uvicorn
from starlette.types import Receive, Scope, Send

from sceewlog.errors import InputError, describe
from sceewlog.web.app import Apps

_UNREACHABLE_MS = 30_000


def listen(key: str, address: str, port: int) -> socket.socket:
    """Accepted connections inherit the options that are set here."""
    try:
        listener = socket.create_server((address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET)
    except OSError as error:
        raise InputError(f"{key}: cannot listen on {address}:{port}: {describe(error)}") from error
    # An alert must not wait for the acknowledgement of the message before it.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if hasattr(socket, "TCP_USER_TIMEOUT"):  # a viewer that has vanished gives up its place
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _UNREACHABLE_MS)
    return listener


class Server(uvicorn.Server):
    def __init__(self, apps: Apps, operator_port: int) -> None:
        async def by_port(scope: Scope, receive: Receive, send: Send) -> None:
            for_operators = (scope.get("server") or ("", 0))[1] == operator_port
            await (apps.operators if for_operators else apps.public)(scope, receive, send)

        config = uvicorn.Config(
            by_port,
            interface="asgi3",
            lifespan="off",
            ws="none",
            log_level="warning",
            access_log=False,
            server_header=False,
            proxy_headers=False,  # the applications judge them, and need the connection's own address for that
            timeout_graceful_shutdown=2,
        )
        super().__init__(config)
        self._broadcast = apps.broadcast

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._broadcast.close()  # the viewers' streams would never end by themselves
        await super().shutdown(sockets)
