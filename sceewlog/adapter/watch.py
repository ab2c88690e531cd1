"""Whether scmaster answers. SeisComP's own connect holds the interpreter lock, and so the log; it waits for this."""

import socket
from urllib.parse import urlsplit

_TIMEOUT_S = 1.0


class Scmaster:
    def __init__(self, url: str) -> None:
        parts = urlsplit(url if "://" in url else f"scmp://{url}")
        self._plain = parts.scheme == "scmp"
        try:
            port = parts.port or (18180 if self._plain else 18181)
        except ValueError:
            port = 0
        # Another protocol, or an address that SeisComP will refuse, is left to SeisComP.
        self._address = (parts.hostname or "localhost", port) if port and parts.scheme in ("scmp", "scmps") else None

    def problem(self) -> str:
        """Empty if it answers. A frozen scmaster still accepts connections, so it must say something."""
        if self._address is None:
            return ""
        try:
            with socket.create_connection(self._address, _TIMEOUT_S) as connection:
                if self._plain:
                    connection.sendall(b"OPTIONS / HTTP/1.1\r\nHost: scmaster\r\nConnection: close\r\n\r\n")
                    connection.recv(1)
        except (OSError, UnicodeError) as error:
            return f"{self._address[0]}:{self._address[1]}: {getattr(error, 'strerror', None) or error}"
        return ""
