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
from sceewlog.senders.linked import LinkedSender, Refused, TooLarge
from sceewlog.senders.stomp_link import StompLink
from sceewlog.senders.tls import tls_context

log = logging.getLogger(__name__)

HEARTBEAT_S = 5.0
_PAUSE_AFTER_REFUSAL_S = 60.0
_CLOCK_WAIT_S = 0.25
_LATEST_EXPIRY = 1e12
_LEAST_LIFE_S, _LONGEST_LIFE_S = 1.0, 4e6  # older RabbitMQs take 32 bits of milliseconds


class _ClockRefused(ConnectionError):
    pass


def _head(topic: str) -> bytes:
    """stomp.py writes the frame once; an alert then only fills it in."""
    frame = Frame("SEND", {"destination": topic.replace("\\", "\\\\").replace(":", "\\c"), "receipt": ""})
    return bytes(pack(convert_frame(frame))).removesuffix(b"\n\n\0")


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
        self._answered_by_beat: int | None = None
        self._head, self._test_head = _head(settings.topic), _head(settings.test_topic)
        self.warn_of_prefixes(settings.topic, settings.heartbeat_topic, settings.test_topic)

    def ask_for_clock(self) -> None:
        """A late answer holds no alert up: until it comes, messages go without an expiry."""
        self.clock_reader = reader = ClockReader(self, self._clock)
        deadline = time.monotonic() + _CLOCK_WAIT_S
        while not reader.answered and (left := deadline - time.monotonic()) > 0:
            self.listen(left)

    def expiry(self, expires: float | None) -> dict[str, int]:
        """The header, if any. A time is on the broker's clock, and no sooner than the allowance from now."""
        if expires is None or not self._expiry or (self.clock_reader and not self.clock_reader.answered):
            return {}
        if self.is_rabbitmq:  # it ignores `expires`, and takes a life, for which no clock matters
            return {"expiration": int(min(max(expires - time.time(), _LEAST_LIFE_S), _LONGEST_LIFE_S) * 1000)}
        expires = max(expires, time.time() + self._allowance_s) + self._clock.ahead_s
        return {"expires": int(min(expires, _LATEST_EXPIRY) * 1000)}

    def ask(self) -> int:
        self.listen(0)  # what came earlier is no answer
        self._receipt += 1
        self.ask_for_sign(str(self._receipt))
        self._answered_by_beat = self._receipt if self.beats_come else None
        return self._receipt

    def publish(self, message: Message, test: bool = False) -> int:
        if b"\0" in message.body:
            raise ValueError("a zero byte cannot stand in a STOMP text message")
        self._receipt += 1
        expiry = "".join(f"\n{name}:{value}" for name, value in self.expiry(message.expires).items()).encode()
        self.write(b"%b%d%b\n\n%b\0" % (self._test_head if test else self._head, self._receipt, expiry, message.body))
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
        if self._answered_by_beat and not self.awaits_sign:
            self.answers[self._answered_by_beat], self._answered_by_beat = delivered(), None
        for frame in frames:
            if (receipt := frame.headers.get("receipt-id", "")).isdecimal():
                self.answers[int(receipt)] = delivered(receipt=f"RECEIPT {receipt}")
            if self.clock_reader:
                self.clock_reader.take(frame)


class StompSender(LinkedSender[_Publisher]):
    """`heartbeat` gives the body of one, or None while displays must not look healthy."""

    def __init__(self, settings: StompSettings, heartbeat: Callable[[], bytes | None]) -> None:
        broker = settings.broker
        super().__init__(f"{broker.hostname}:{broker.port}", broker.timeout_s, settings.test_topic)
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
        except TooLarge:
            raise
        except Refused as error:
            # Each refusal costs the connection, which alerts need more than heartbeats.
            self._paused_until = now + _PAUSE_AFTER_REFUSAL_S
            log.error("%s: heartbeats pause for a minute: %s", self._settings.heartbeat_topic, error)
            raise
        due = self._settings.heartbeat_topic and now >= max(link.next_heartbeat, self._paused_until)
        if due and (body := self._heartbeat()):
            # It never outlives an alert, so a receiver whose clock costs it alerts also shows a lost link.
            link.protocol.send(self._settings.heartbeat_topic, body, headers=link.expiry(0), receipt="heartbeat")
            late = now - link.next_heartbeat > 1
            link.next_heartbeat = (now if late else link.next_heartbeat) + HEARTBEAT_S
        if link.clock_reader:
            link.clock_reader.ask_if_due()
        link.check_alive(HEARTBEAT_S + 1)
