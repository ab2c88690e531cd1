"""A POST for each message, with the headers of Standard Webhooks (standardwebhooks.com)."""

import hmac
import time
from base64 import b64decode, b64encode
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from http.client import HTTPMessage
from math import inf
from urllib.parse import SplitResult

from sceewlog import __version__
from sceewlog.config.load import DestinationSettings
from sceewlog.errors import InputError
from sceewlog.formats.base import Message
from sceewlog.senders.base import CONNECTING, Result, Sender, Verdict, delivered, give_up, not_taken, retry
from sceewlog.senders.http_link import HttpLink, LinkError, origin_of, receipt_of, retry_after_s, split_url
from sceewlog.senders.probing import link_only
from sceewlog.senders.tls import verifying_context

_MIN_KEY_BYTES = 24
_CHECK_EVERY_S = 0.5
_REOPEN_AFTER_S = 2.0
_RENEW_AFTER_S = 45.0  # firewalls forget an idle connection without a word
_MAX_RETRY_AFTER_S = 5.0  # the pause also holds back newer alerts
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_MEDIA_TYPES = {
    "geojson": "application/geo+json",
    "json": "application/json",
    "txt": "text/plain; charset=utf-8",
    "xml": "application/xml",
}


class WebhookSender(Sender):
    """A message's first part is its ID. A link is kept open without requests, as some receivers act on any."""

    overlaps = True

    def __init__(self, configured: DestinationSettings, extension: str, warn: Callable[[str], None]) -> None:
        """No error or warning quotes the URL."""
        own, prefix = configured.own, configured.prefix
        url, context = _checked_url(own.url, prefix + "url", warn), verifying_context(own.ca_file)
        self._test_url = _checked_url(own.test_url, prefix + "testUrl", warn) if own.test_url else None
        self.address = origin_of(url)
        self._key = _signing_key(own.secret, prefix) if own.secret else None
        self._link_to = partial(HttpLink, context=context, timeout_s=own.timeout_s)
        self._make_link = partial(self._link_to, url)
        self._busy_links: set[HttpLink] = set()
        try:
            self._idle_links = deque([self._make_link()])
            self._link_to(self._test_url or url)
        except ValueError:
            raise InputError(f"{configured.name}: the variable https_proxy must be like http://proxy:3128") from None
        media_type = _MEDIA_TYPES.get(extension, "application/octet-stream")
        self._headers = {"Content-Type": media_type, "User-Agent": f"sceewlog/{__version__}"}
        self._last_used = -inf
        self._last_failure = ""
        self.problem = CONNECTING

    def send(self, message: Message) -> Result:
        self._busy_links.add(link := self._take_link())
        try:
            if not link.is_open():
                link.open()
        except LinkError as error:  # unlike a refusal, this is over once a connection can be made
            self.problem = str(error)
            return not_taken(self.problem, 0.1, 1)
        else:
            result, self._last_used = self._post(link, message), time.monotonic()
            self.problem = self._last_failure = "" if result.verdict is Verdict.DELIVERED else result.detail
            return result
        finally:
            self._busy_links.discard(link)
            # An open link is taken first.
            self._idle_links.append(link) if link.is_open() else self._idle_links.appendleft(link)

    def probe(self, message: Message) -> Result:
        """On connections of its own, so that the one that is kept open stays free for an alert."""
        try:
            with closing(self._make_link()) as link:
                link.open()
        except LinkError as error:
            return not_taken(str(error))
        done = "connected, with TLS verified" if self.address.startswith("https") else "connected"
        result = delivered(link_only(f"{done}, and nothing posted", "testUrl"))
        if self._test_url:
            result = self._post_test(self._test_url, message, done)
        if result.verdict is Verdict.DELIVERED:
            self.problem = self._last_failure = ""
        return result

    def tend(self) -> float:
        if not self._idle_links:  # a request has it
            return _CHECK_EVERY_S
        link = self._take_link()
        self.close()  # the links that overlapping requests have left
        if time.monotonic() - self._last_used >= (_RENEW_AFTER_S if link.is_open() else _REOPEN_AFTER_S):
            try:
                link.open()
                self.problem = self._last_failure
            except LinkError as error:
                self.problem = str(error)
            self._last_used = time.monotonic()
        self._idle_links.append(link)
        return _CHECK_EVERY_S

    def close(self) -> None:
        with suppress(IndexError):
            while True:
                self._idle_links.pop().close()

    def _take_link(self) -> HttpLink:
        try:
            return self._idle_links.pop()
        except IndexError:
            return self._make_link()

    def _post_test(self, url: SplitResult, message: Message, done: str) -> Result:
        with closing(self._link_to(url)) as link:
            try:
                link.open()
            except LinkError as error:
                return not_taken(f"testUrl: {error}")
            result = self._post(link, message)
        posted = result.verdict is Verdict.DELIVERED
        return replace(result, detail=f"{done}, and posted to testUrl" if posted else f"testUrl: {result.detail}")

    def _post(self, link: HttpLink, message: Message) -> Result:
        turns = len(self._busy_links) or 1  # a time-out for each, as a receiver may take one at a time
        try:
            status, headers = link.post(message.body, self._headers | self._standard_headers(message), turns)
        except LinkError as error:
            return retry(str(error), 0.05, 1)
        return _judge(status, headers)

    def _standard_headers(self, message: Message) -> dict[str, str]:
        identifier, now = message.parts[0], str(int(time.time()))
        headers = {"webhook-id": identifier, "webhook-timestamp": now}
        if self._key:
            signature = hmac.digest(self._key, f"{identifier}.{now}.".encode() + message.body, "sha256")
            headers["webhook-signature"] = "v1," + b64encode(signature).decode()
        return headers


def _checked_url(text: str, key: str, warn: Callable[[str], None]) -> SplitResult:
    try:
        url = split_url(text)
    except ValueError:
        raise InputError(f'{key}: must be like "https://example.org/alerts", in quotes') from None
    if url.scheme == "http" and url.hostname not in _LOOPBACK:
        warn(f"{key}: http is not encrypted; prefer https")
    return url


def _signing_key(secret: str, prefix: str) -> bytes:
    text = secret.removeprefix("whsec_").rstrip("=")
    with suppress(ValueError):
        key = b64decode(text + "=" * (-len(text) % 4), validate=True)
        if len(key) >= _MIN_KEY_BYTES:
            return key
    raise InputError(f"{prefix}secret: must be whsec_ and {_MIN_KEY_BYTES} or more bytes in base64")


def _judge(status: int, headers: HTTPMessage) -> Result:
    if 200 <= status < 300:
        return delivered(receipt=receipt_of(status, headers.items()))
    detail = f"the receiver answered {status}"
    if status in (408, 429) or status >= 500:
        asked_s = retry_after_s(headers.get("Retry-After", "")) or 0
        again = not_taken if status in (408, 429, 503) else retry
        return again(detail, min(asked_s, _MAX_RETRY_AFTER_S), 0) if asked_s > 0 else again(detail, 0.25, 2)
    return give_up(detail + (", a redirect, which is not followed" if 300 <= status < 400 else ""))
