"""One chat room, through Apprise."""

import logging
import re
import threading
from collections.abc import Callable
from typing import Any

from sceewlog.errors import require
from sceewlog.formats.base import Message
from sceewlog.senders.base import Result, Sender, delivered, give_up, retry


class ChatSender(Sender):
    """Raises ValueError if Apprise cannot use the URL."""

    def __init__(self, url: str, timeout_s: float) -> None:
        self._apprise = require("apprise", "chat", "a destination of type chat")
        _silence_apprise()
        self._url = url
        self._timeout_s = timeout_s
        self._service = self._make_service()
        self._unfinished: _Attempt | None = None

    def send(self, message: Message) -> Result:
        attempt, self._unfinished = self._unfinished, None
        if attempt is None or attempt.message.body != message.body:
            if attempt and attempt.is_alive():
                self._service = self._make_service()  # that attempt is still using the old one
            service, text = self._service, message.body.decode().strip()
            # The service's own `notify` makes one attempt, and ignores a URL's retry= and optional=.
            attempt = _Attempt(message, lambda: service.notify(body=text, body_format=self._apprise.NotifyFormat.TEXT))
            attempt.start()
        attempt.join(2 * self._timeout_s)
        if attempt.is_alive():
            # It may yet succeed, so the next try waits for it again and posts no copy.
            self._unfinished = attempt
            return retry("the service is slow to answer, or has asked for a pause", 0.05, 0.05)
        return attempt.result

    def _make_service(self) -> Any:
        # Without images, no room fetches anything from Apprise's site.
        asset = self._apprise.AppriseAsset(
            app_id="sceewlog", app_desc="Earthquake early warning", image_url_mask="", image_url_logo=""
        )
        try:
            service = self._apprise.Apprise.instantiate(self._url, asset=asset)
        except Exception:  # its text may quote the URL
            service = None
        if service is None:
            raise ValueError
        service.socket_connect_timeout = service.socket_read_timeout = self._timeout_s
        service.redirects = False  # a redirected POST becomes a GET, whose success would pass for a delivery
        return service


class _Attempt(threading.Thread):
    """On a thread of its own, because some of Apprise's services sleep for as long as the server asks."""

    def __init__(self, message: Message, post: Callable[[], object]) -> None:
        super().__init__(name="chat", daemon=True)
        self.message = message
        self.status: int | None = None
        self.result = retry("the request was not completed")
        self._post = post

    def run(self) -> None:
        try:
            self.result = delivered() if self._post() else _judge(self.status)
        except Exception as error:  # its text may quote the URL
            self.result = give_up(f"Apprise failed with {type(error).__name__}")


class _StatusReader(logging.Handler):
    """Apprise says only yes or no. Its warning gives the HTTP status, and is then dropped, as it may hold tokens."""

    def emit(self, record: logging.LogRecord) -> None:
        attempt = threading.current_thread()
        if isinstance(attempt, _Attempt) and (found := re.findall(r"error=(\d{3})\b", f"{record.getMessage()}")):
            attempt.status = int(found[-1])


_STATUS_READER = _StatusReader()


def _silence_apprise() -> None:
    logger = logging.getLogger("apprise")
    logger.handlers, logger.propagate = [_STATUS_READER], False
    logger.setLevel(logging.WARNING)


def _judge(status: int | None) -> Result:
    if status is None:
        return retry("the service was not reached, or gave no usable answer", 0.25, 2)
    detail = f"the service answered {status}"
    if status == 429:
        return retry(detail, 1, 4)
    if status == 408 or status >= 500:
        return retry(detail, 0.25, 2)
    return give_up(f"{detail}, but refused the message" if status < 300 else detail)
