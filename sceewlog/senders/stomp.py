"""ActiveMQ over STOMP, with receipts, heartbeats and expiry."""

import logging
import ssl
import time
from collections.abc import Callable

from stomp.utils import Frame, convert_frame, pack

from sceewlog.config.broker_options import StompSettings
from sceewlog.errors import describe
from sceewlog.formats.base import Message
from sceewlog.senders.base import Result, delivered
from sceewlog.senders.broker_clock import BrokerClock, ClockReader
from sceewlog.senders.linked import LinkedSender, Refused
from sceewlog.senders.stomp_link import StompLink
from sceewlog.senders.tls import tls_context

log = logging.getLogger(__name__)

HEARTBEAT_S = 5.0
_PAUSE_AFTER_REFUSAL_S = 60.0
_CLOCK_WAIT_S = 0.25
_LATEST_EXPIRY = 1e12


class _ClockRefused(ConnectionError):
    pass


class _Publisher(StompLink):
    def __init__(self, settings: StompSettings, tls: ssl.SSLContext | None, clock: BrokerClock) -> None:
        super().__init__(settings.broker, tls)
        self.next_heartbeat = 0.0
        self.clock_reader: ClockReader | None = None
        self._clock = clock
        self._expiry = settings.expiry
        self._allowance_s = settings.clock_allowance_s
        self._receipt = 0
        self.answers: dict[int, Result] = {}
        # stomp.py writes the frame once; an alert then only fills it in.
        frame = Frame("SEND", {"destination": settings.topic.replace("\\", "\\\\").replace(":", "\\c"), "receipt": ""})
        self._head = pack(convert_frame(frame)).removesuffix(b"\n\n\0")

    def ask_for_clock(self) -> None:
        """A late answer holds no alert up: until it comes, messages go without an expiry."""
        self.clock_reader = reader = ClockReader(self, self._clock)
        deadline = time.monotonic() + _CLOCK_WAIT_S
        while not reader.answered and (left := deadline - time.monotonic()) > 0:
            self.listen(left)

    def expiry_ms(self, expires: float | None) -> int:
        """On the broker's clock, and no sooner than the allowance from now. 0 means never."""
        if expires is None or not self._expiry or (self.clock_reader and not self.clock_reader.answered):
            return 0
        return int(min(max(expires, time.time() + self._allowance_s) + self._clock.ahead_s, _LATEST_EXPIRY) * 1000)

    def publish(self, message: Message) -> int:
        if b"\0" in message.body:
            raise ValueError("a zero byte cannot stand in a STOMP text message")
        self._receipt += 1
        expiry = b"\nexpires:%d" % expiry_ms if (expiry_ms := self.expiry_ms(message.expires)) else b""
        self.write(b"%b%d%b\n\n%b\0" % (self._head, self._receipt, expiry, message.body))
        return self._receipt

    def listen(self, wait_s: float) -> None:
        try:
            frames = self.read(wait_s)
        except OSError as error:
            if self.clock_reader and not self.clock_reader.answered:
                # Some brokers hang up on a user who may not have a temporary queue. The next link does without.
                self._clock.note_refusal(describe(error))
                raise _ClockRefused(describe(error)) from error
            raise
        for frame in frames:
            if (receipt := frame.headers.get("receipt-id", "")).isdecimal():
                self.answers[int(receipt)] = delivered(receipt=f"RECEIPT {receipt}")
            if self.clock_reader:
                self.clock_reader.take(frame)


class StompSender(LinkedSender[_Publisher]):
    """`heartbeat` gives the body of one, or None while displays must not look healthy."""

    def __init__(self, settings: StompSettings, heartbeat: Callable[[], bytes | None]) -> None:
        super().__init__(f"{settings.broker.hostname}:{settings.broker.port}", settings.broker.timeout_s)
        self.address = f"{self._address} {settings.topic}"
        self._settings = settings
        self._heartbeat = heartbeat
        self._tls = tls_context(settings.broker.tls)
        self._clock = BrokerClock(self._address)
        self._paused_until = 0.0

    def connect(self) -> _Publisher:
        link = _Publisher(self._settings, self._tls, self._clock)
        try:
            if self._settings.expiry and self._clock.can_be_asked(link):
                link.ask_for_clock()
        except _ClockRefused:
            link.close(abort=True)
            return _Publisher(self._settings, self._tls, self._clock)
        except OSError:
            link.close(abort=True)
            raise
        return link

    def keep_alive(self, link: _Publisher) -> None:
        now = time.monotonic()
        try:
            link.listen(0)
        except Refused as error:
            # Each refusal costs the connection, which alerts need more than heartbeats.
            self._paused_until = now + _PAUSE_AFTER_REFUSAL_S
            log.error("%s: heartbeats pause for a minute: %s", self._settings.heartbeat_topic, error)
            raise
        due = self._settings.heartbeat_topic and now >= max(link.next_heartbeat, self._paused_until)
        if due and (body := self._heartbeat()):
            # It never outlives an alert, so a receiver whose clock costs it alerts also shows a lost link.
            expiry = {"expires": expiry_ms} if (expiry_ms := link.expiry_ms(0)) else {}
            link.protocol.send(self._settings.heartbeat_topic, body, headers=expiry, receipt="heartbeat")
            late = now - link.next_heartbeat > 1
            link.next_heartbeat = (now if late else link.next_heartbeat) + HEARTBEAT_S
        if link.clock_reader:
            link.clock_reader.ask_if_due()
        link.check_alive(HEARTBEAT_S + 1)
