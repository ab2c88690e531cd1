"""This host's name for a mail server. Strict ones refuse a name without a domain, but take an address."""

import re
import socket
import threading
from contextlib import suppress

_LOOKUP_WAIT_S = 2.0


class HostName:
    def __init__(self, configured: str) -> None:
        self._name = configured or _if_full(socket.gethostname())
        self._lookup: threading.Thread | None = None

    def on(self, connection: socket.socket) -> str:
        if not self._name and not (self._lookup and self._lookup.is_alive()):
            # A DNS query has no time limit of its own.
            self._lookup = threading.Thread(target=self._look_up, name="host name", daemon=True)
            self._lookup.start()
            self._lookup.join(_LOOKUP_WAIT_S)
        address = connection.getsockname()[0].partition("%")[0]
        return self._name or (f"[IPv6:{address}]" if ":" in address else f"[{address}]")

    def _look_up(self) -> None:
        with suppress(UnicodeError):
            self._name = _if_full(socket.getfqdn())


def _if_full(name: str) -> str:
    full = re.fullmatch(r"([A-Za-z0-9-]+\.)+[A-Za-z][A-Za-z0-9-]*", name)
    private = name.startswith("localhost") or name.endswith((".localdomain", ".local", ".arpa"))
    return name if full and not private else ""
