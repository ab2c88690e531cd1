"""One lasting HTTP connection. Unlike requests, it can be opened without a request, and an answer has a deadline."""

import re
import socket
import ssl
import threading
import time
from base64 import b64encode
from collections.abc import Iterable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from http.client import HTTPConnection, HTTPException, HTTPMessage, HTTPResponse, HTTPSConnection
from ipaddress import ip_address, ip_network
from urllib.parse import SplitResult, quote, unquote, urlsplit
from urllib.request import getproxies, proxy_bypass

from sceewlog.errors import describe

_MAX_ANSWER_BYTES = 65536
_URL_CHARACTERS = "%/?:@!$&'()*+,;=[]"
_REQUEST_ID = re.compile(r".*(request|req|correlation|trace)-?id|cf-ray", re.IGNORECASE)
_PLAIN_ID = re.compile(r"[\w.:=+|;-]{1,128}", re.ASCII)


class LinkError(Exception):
    """Its text holds no part of the URL, and nothing that the server said."""


def split_url(url: str) -> SplitResult:
    """Raises ValueError, whose text may quote the URL."""
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0 or len(url.split()) > 1:
        raise ValueError
    parts.hostname.encode("idna")
    return parts


def origin_of(url: SplitResult) -> str:
    """Scheme, host and port. All the rest may be secret."""
    return f"{url.scheme}://{url.netloc.rpartition('@')[2]}"


def receipt_of(status: int, headers: Iterable[tuple[str, str]]) -> str:
    """The status, and the ID under which the receiver's operator can find the request."""
    ids = [f"{name}: {value}" for name, value in headers if _REQUEST_ID.fullmatch(name) and _PLAIN_ID.fullmatch(value)]
    return ", ".join([f"HTTP {status}", *ids[:2]])


def retry_after_s(header: str) -> float | None:
    """Retry-After holds seconds or a date. None if it is neither."""
    try:
        return float(header) if header.strip().isdigit() else parsedate_to_datetime(header).timestamp() - time.time()
    except (OverflowError, ValueError):
        return None


class _FinalAnswer(HTTPResponse):
    """http.client reads past 100 Continue, but would take 102 Processing or 103 Early Hints for the answer."""

    def _read_status(self) -> tuple[str, int, str]:
        version, status, reason = super()._read_status()  # type: ignore[misc]
        return version, 100 if 102 <= status < 200 else status, reason


class HttpLink:
    """An https link goes through the proxy that the environment names. Raises ValueError if that is no URL."""

    def __init__(self, url: SplitResult, context: ssl.SSLContext, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._host = host = (url.hostname or "").encode("idna").decode()
        self._target = quote((url.path or "/") + (f"?{url.query}" if url.query else ""), _URL_CHARACTERS)
        self._login = _basic_login("Authorization", url)
        self._connection: HTTPConnection
        self._way = ""
        if url.scheme == "http":
            self._connection = HTTPConnection(host, url.port or 80, timeout=timeout_s)
        elif (address := getproxies().get("https")) and not _bypasses_proxy(host, url.port or 443):
            proxy = split_url(address if "://" in address else f"http://{address}")
            self._way = f" through the proxy {proxy.hostname}:{proxy.port or 80}"
            self._connection = HTTPSConnection(
                proxy.hostname or "", proxy.port or 80, timeout=timeout_s, context=context
            )
            self._connection.set_tunnel(host, url.port or 443, _basic_login("Proxy-Authorization", proxy))
        else:
            self._connection = HTTPSConnection(host, url.port or 443, timeout=timeout_s, context=context)
        self._connection.response_class = _FinalAnswer

    def is_open(self) -> bool:
        """False too if the server has closed it, or has spoken unasked."""
        if (link := self._connection.sock) is None:
            return False
        link.setblocking(False)
        try:
            link.recv(1)
        except (BlockingIOError, ssl.SSLWantReadError):
            link.settimeout(self._timeout_s)
            return True
        except OSError:
            pass
        self.close()
        return False

    def open(self) -> None:
        self.close()
        try:
            self._connection.connect()
        except (OSError, HTTPException) as error:
            self.close()
            raise LinkError(f"no connection{self._way}: {self._explain(error)}") from None

    def post(self, body: bytes, headers: dict[str, str], turns: int = 1) -> tuple[int, HTTPMessage]:
        """The answer's status and headers, within so many time-outs. The link must be open."""
        late, timeout_s = threading.Event(), turns * self._timeout_s
        # A socket's time-out starts again with each byte, so it would not end an answer that trickles.
        deadline = threading.Timer(timeout_s, _cut_off, (self._connection.sock, late))
        deadline.daemon = True
        try:
            self._connection.sock.settimeout(timeout_s)
            self._connection.request("POST", self._target, body, headers | self._login)
            deadline.start()
            with self._connection.getresponse() as answer:
                with suppress(OSError, HTTPException):  # the status has decided already
                    answer.read(_MAX_ANSWER_BYTES)
                if not answer.isclosed() or answer.status < 200:
                    self.close()
                return answer.status, answer.headers
        except (OSError, HTTPException) as error:
            self.close()
            if late.is_set() or isinstance(error, TimeoutError):
                raise LinkError(f"no answer{self._way} within {timeout_s:g} s") from None
            raise LinkError(f"no answer{self._way}: {self._explain(error)}") from None
        finally:
            deadline.cancel()

    def close(self) -> None:
        self._connection.close()

    def _explain(self, error: Exception) -> str:
        return (
            describe(error).replace(self._host, "the host") if isinstance(error, OSError) else "the reply is not HTTP"
        )


def _bypasses_proxy(host: str, port: int) -> bool:
    """urllib knows the names in no_proxy, but not its address ranges."""
    for entry in getproxies().get("no", "").split(","):
        with suppress(ValueError):
            if ip_address(host) in ip_network(re.sub(r"[][\s]", "", entry), strict=False):
                return True
    return bool(proxy_bypass(f"{host}:{port}"))


def _cut_off(link: socket.socket, late: threading.Event) -> None:
    late.set()
    with suppress(OSError):  # it was closed meanwhile
        socket.socket.shutdown(link, socket.SHUT_RDWR)  # below TLS, whose state belongs to the reading thread


def _basic_login(header: str, url: SplitResult) -> dict[str, str]:
    if url.username is None:
        return {}
    login = f"{unquote(url.username)}:{unquote(url.password or '')}"
    return {header: "Basic " + b64encode(login.encode()).decode()}
