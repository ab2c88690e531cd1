"""ActiveMQ over STOMP, with receipts and heartbeats."""

import logging
import ssl
import time
from collections.abc import Callable

from stomp.utils import Frame, convert_frame, pack

from sceewlog.config.broker_options import StompSettings
from sceewlog.formats.base import Message
from sceewlog.senders.linked import LinkedSender, Refused
from sceewlog.senders.stomp_link import StompLink
from sceewlog.senders.tls import tls_context

log = logging.getLogger(__name__)

HEARTBEAT_S = 5.0
_PAUSE_AFTER_REFUSAL_S = 60.0


class _Publisher(StompLink):
    def __init__(self, settings: StompSettings, tls: ssl.SSLContext | None) -> None:
        super().__init__(settings.broker, tls)
        self.next_heartbeat = 0.0
        self._receipt = 0
        self._begun: tuple[Message, bytes] | None = None
        # stomp.py writes the frame once; an alert then only fills it in.
        frame = Frame("SEND", {"destination": settings.topic.replace("\\", "\\\\").replace(":", "\\c"), "receipt": ""})
        self._head = pack(convert_frame(frame)).removesuffix(b"\n\n\0")

    def begin(self, message: Message) -> None:
        if self._begun is None and b"\0" not in message.body:
            self._begun = message, self.write_what_fits(self._frame(message))

    def publish(self, message: Message) -> None:
        if self.finish_begun() is message:
            return
        if b"\0" in message.body:
            raise ValueError("a zero byte cannot stand in a STOMP text message")
        self.write(self._frame(message))

    def finish_begun(self) -> Message | None:
        """No other frame may be written into the middle of one."""
        if self._begun is None:
            return None
        (message, rest), self._begun = self._begun, None
        if rest:
            self.write(rest)
        return message

    def _frame(self, message: Message) -> bytes:
        self._receipt += 1
        return b"%b%d\n\n%b\0" % (self._head, self._receipt, message.body)

    def confirmed(self, wait_s: float) -> bool:
        deadline = time.monotonic() + wait_s
        while wait_s > 0:
            if any(frame.headers.get("receipt-id") == str(self._receipt) for frame in self.read(wait_s)):
                return True
            wait_s = deadline - time.monotonic()
        return False


class StompSender(LinkedSender[_Publisher]):
    """`heartbeat` gives the body of one, or None while displays must not look healthy."""

    def __init__(self, settings: StompSettings, heartbeat: Callable[[], bytes | None]) -> None:
        super().__init__(f"{settings.broker.hostname}:{settings.broker.port}", settings.broker.timeout_s)
        self._settings = settings
        self._heartbeat = heartbeat
        self._tls = tls_context(settings.broker.tls)
        self._paused_until = 0.0

    def connect(self) -> _Publisher:
        return _Publisher(self._settings, self._tls)

    def begin(self, message: Message) -> None:
        if self._link:
            self._link.begin(message)

    def keep_alive(self, link: _Publisher) -> None:
        now = time.monotonic()
        link.finish_begun()
        try:
            link.read(0)
        except Refused as error:
            # Each refusal costs the connection, which alerts need more than heartbeats.
            self._paused_until = now + _PAUSE_AFTER_REFUSAL_S
            log.error("%s: heartbeats pause for a minute: %s", self._settings.heartbeat_topic, error)
            raise
        due = self._settings.heartbeat_topic and now >= max(link.next_heartbeat, self._paused_until)
        if due and (body := self._heartbeat()):
            link.protocol.send(self._settings.heartbeat_topic, body, headers={"receipt": "heartbeat"})
            late = now - link.next_heartbeat > 1
            link.next_heartbeat = (now if late else link.next_heartbeat) + HEARTBEAT_S
        link.check_alive(HEARTBEAT_S + 1)
