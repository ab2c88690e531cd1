"""One chat room, through Apprise."""

import logging
import re
import threading
from collections import deque
from typing import Any

from sceewlog.errors import require
from sceewlog.formats.base import Message
from sceewlog.senders.base import Result, Sender, delivered, give_up, retry
from sceewlog.senders.chat_host import web_origin

# The HTTP status of the thread's request.
_answer = threading.local()


class ChatSender(Sender):
    """Raises ValueError if Apprise cannot use the URL."""

    overlaps = True

    def __init__(self, url: str, timeout_s: float) -> None:
        self._busy_services: list[Any] = []
        self._apprise = require("apprise", "chat", "a destination of type chat")
        logger = logging.getLogger("apprise")
        logger.handlers, logger.propagate = [_StatusReader()], False
        logger.setLevel(logging.WARNING)
        self._url = url
        self._timeout_s = timeout_s
        self._idle_services = deque([self._make_service()], maxlen=1)
        self.address = web_origin(self._idle_services[0]) or str(self._idle_services[0].service_name)
        self.longest_wait_s = 2 * timeout_s  # some of Apprise's services sleep for as long as the server asks

    def send(self, message: Message) -> Result:
        try:
            service = self._idle_services.pop()
        except IndexError:
            service = self._make_service()
        self._busy_services.append(service)
        # A time-out for each open request, as a service may take one at a time.
        service.socket_connect_timeout = service.socket_read_timeout = self._timeout_s * len(self._busy_services)
        _answer.status = None
        try:
            # The service's own `notify` makes one attempt, and ignores a URL's retry= and optional=.
            posted = service.notify(body=message.body.decode().strip(), body_format=self._apprise.NotifyFormat.TEXT)
        except Exception as error:  # its text may quote the URL
            return give_up(f"Apprise failed with {type(error).__name__}")
        finally:
            self._busy_services.remove(service)
            self._idle_services.append(service)
        return delivered(receipt="accepted") if posted else _judge(_answer.status)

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
        service.redirects = False  # a redirected POST becomes a GET, whose success would pass for a delivery
        return service


class _StatusReader(logging.Handler):
    """Apprise says only yes or no. Its warning gives the HTTP status, and is then dropped, as it may hold tokens."""

    def emit(self, record: logging.LogRecord) -> None:
        if found := re.findall(r"error=(\d{3})\b", record.getMessage()):
            _answer.status = int(found[-1])


def _judge(status: int | None) -> Result:
    if status is None:
        return retry("the service was not reached, or gave no usable answer", 0.25, 2)
    detail = f"the service answered {status}"
    if status == 429:
        return retry(detail, 1, 4)
    if status == 408 or status >= 500:
        return retry(detail, 0.25, 2)
    return give_up(f"{detail}, but refused the message" if status < 300 else detail)
