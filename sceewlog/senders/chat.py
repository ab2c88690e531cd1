"""One chat room, through Apprise."""

import html
import os
import ssl
from collections import deque
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import requests
from requests.utils import DEFAULT_CA_BUNDLE_PATH

from sceewlog.config.web_options import ChatSettings
from sceewlog.formats.base import Message
from sceewlog.senders.base import Result, Sender, Verdict, delivered, give_up, not_taken, retry
from sceewlog.senders.chat_service import make_service, web_origin
from sceewlog.senders.http_link import HttpLink, LinkError, receipt_of, split_url
from sceewlog.senders.overhearing import Exchange, overheard
from sceewlog.senders.probing import link_only, within
from sceewlog.senders.request_errors import root_cause, through_proxy
from sceewlog.senders.tls import verifying_context

_MAX_IDS = 100


class ChatSender(Sender):
    """Raises ValueError if Apprise cannot use the URL."""

    overlaps = True

    def __init__(self, url: str, settings: ChatSettings) -> None:
        self._url = url
        self._settings = settings
        self._busy_services: list[Any] = []
        self._idle_services = deque([service := self._make_service(url)], maxlen=1)
        self._ids: deque[tuple[bytes, str]] = deque(maxlen=_MAX_IDS)  # each text with its ID
        self._origin, self._verifies = web_origin(service), bool(service.verify_certificate)
        if settings.ca_file:
            verifying_context(settings.ca_file)
        self.address = self._origin or str(service.service_name)
        self.longest_wait_s = 2 * settings.timeout_s  # some of Apprise's services sleep for as long as the server asks

    def send(self, message: Message) -> Result:
        try:
            service = self._idle_services.pop()
        except IndexError:
            service = self._make_service(self._url)
        self._busy_services.append(service)
        try:
            # A time-out for each open request, as a service may take one at a time.
            return _post(service, message, self._id_of(message), self._settings.timeout_s * len(self._busy_services))
        finally:
            self._busy_services.remove(service)
            self._idle_services.append(service)

    def probe(self, message: Message) -> Result:
        return within(3 * self._settings.timeout_s, lambda: self._probe(message))

    def _probe(self, message: Message) -> Result:
        try:
            done = self._connect()
        except LinkError as error:
            return not_taken(str(error))
        if not self._settings.test_url:
            return delivered(link_only(f"{done}, and nothing posted", "testUrl") if self._origin else done)
        result = _post(self._make_service(self._settings.test_url), message, uuid4().hex, self._settings.timeout_s)
        posted = result.verdict is Verdict.DELIVERED
        return replace(result, detail=f"{done}, and posted to testUrl" if posted else f"testUrl: {result.detail}")

    def _connect(self) -> str:
        if not self._origin:
            return f"the link was not checked, as Apprise names no web server for {self.address}"
        try:
            link = HttpLink(split_url(self._origin), self._trust(), self._settings.timeout_s)
        except ValueError:
            raise LinkError("the variable https_proxy must be like http://proxy:3128") from None
        with closing(link):
            link.open()
        return "connected, with TLS verified" if self._verifies and self._origin.startswith("https") else "connected"

    def _trust(self) -> ssl.SSLContext:
        """The authorities that requests would trust."""
        bundle = os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE") or DEFAULT_CA_BUNDLE_PATH
        path = self._settings.ca_file or Path(bundle)
        context = ssl.create_default_context(capath=str(path)) if path.is_dir() else verifying_context(path)
        if not self._verifies:  # the URL says verify=no
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return context

    def _id_of(self, message: Message) -> str:
        """The same for each try of one message, and another for a later message with the same text."""
        known = next((identifier for body, identifier in [*self._ids] if body is message.body), None)
        if known is None:
            self._ids.append((message.body, known := uuid4().hex))
        return known

    def _make_service(self, url: str) -> Any:
        service = make_service(url)
        if self._settings.ca_file and service.verify_certificate:
            service.verify_certificate = str(self._settings.ca_file)  # it is handed to requests as `verify`
        return service


def _post(service: Any, message: Message, identifier: str, timeout_s: float) -> Result:
    service.socket_connect_timeout = service.socket_read_timeout = timeout_s
    if hasattr(service, "transaction_id") and service.password and not service.user:
        # For Matrix with an access token Apprise makes one ID for good, and the server drops later texts as copies.
        service.access_token, service.transaction_id = service.password, identifier
    text, form = message.body.decode().strip(), "text"
    if service.resolve_format(form) == "html" and (escaped := html.escape(text, quote=False)) != text:
        text, form = escaped, "html"  # left to Apprise, a plain <b> would become markup on Telegram
    with overheard() as exchanges:
        try:
            # The service's own `notify` makes one attempt, and ignores a URL's retry= and optional=.
            posted = service.notify(body=text, body_format=form)
        except Exception as error:  # its text may quote the URL
            if not exchanges or _is_success(exchanges[-1]):
                return give_up(f"Apprise failed with {type(error).__name__}")
            posted = False
    if not posted:
        return _judge(next(reversed([each for each in exchanges if not _is_success(each)] or exchanges), None))
    if exchanges and isinstance(answer := exchanges[-1], requests.Response):
        return delivered(receipt=receipt_of(answer.status_code, answer.headers.items()))
    return delivered(receipt="accepted")


def _is_success(exchange: Exchange) -> bool:
    return isinstance(exchange, requests.Response) and exchange.status_code < 300


def _judge(exchange: Exchange | None) -> Result:
    if exchange is None:
        return retry("the service was not reached, or gave no usable answer", 0.25, 2)
    if isinstance(exchange, requests.RequestException):
        way, cause = through_proxy(exchange, getattr(exchange.request, "url", None) or ""), root_cause(exchange)
        if "CERTIFICATE_VERIFY_FAILED" in cause:
            return not_taken(f"no connection{way}: {cause}; caFile can name a private authority", 0.25, 2)
        return retry(f"no answer{way}: {cause}", 0.25, 2)
    status = exchange.status_code
    detail = f"the service answered {status}"
    if status == 429:
        return retry(detail, 1, 4)
    if status == 408 or status >= 500:
        return retry(detail, 0.25, 2)
    return give_up(f"{detail}, but refused the message" if status < 300 else detail)
