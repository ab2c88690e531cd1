"""How far an ActiveMQ broker's clock is ahead of ours. It judges `expires` by its own, and drops without a word.

The broker stamps each message with its time, so an empty one is sent through a temporary queue and read back.
"""

import logging
import time
from math import inf
from uuid import uuid4

from sceewlog.senders.stomp_frames import Frame
from sceewlog.senders.stomp_link import StompLink

log = logging.getLogger(__name__)

_QUEUE = "/temp-queue/sceewlog.clock"
_ASK_EVERY_S = 30.0
_PAUSE_AFTER_REFUSAL_S = 600.0
_NOTABLE_S = 10.0


class BrokerClock:
    """What one destination knows across its connections."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._refused_until = -inf
        self._remark = ""
        # Its clock less the monotonic one, which a step of ours leaves true. Until it is read, it counts as ours.
        self._base = time.time() - time.monotonic()

    @property
    def ahead_s(self) -> float:
        """Never below 0: were a broker behind allowed for, receivers with good clocks would drop warnings."""
        return max(0.0, self._base + time.monotonic() - time.time())

    def can_be_asked(self, link: StompLink) -> bool:
        if link.is_rabbitmq:  # it is given a life, and not a time
            return False
        if not link.server.startswith("ActiveMQ/"):
            self._note_unknown("only ActiveMQ Classic tells it")
            return False
        return time.monotonic() >= self._refused_until

    def note_refusal(self, reason: str) -> None:
        self._refused_until = time.monotonic() + _PAUSE_AFTER_REFUSAL_S
        self._note_unknown(reason)

    def note_reading(self, base: float) -> None:
        self._base, ahead_s = base, base + time.monotonic() - time.time()
        if abs(ahead_s) > _NOTABLE_S:
            side = "ahead of" if ahead_s > 0 else "behind"
            self._warn(side, f"the broker's clock is {abs(ahead_s):.0f} s {side} this host's; set both by NTP")
        else:
            self._remark = ""

    def _note_unknown(self, reason: str) -> None:
        text = f"the broker's clock cannot be read ({reason}); if it is over clockAllowance ahead, it may drop alerts"
        self._warn("unknown", text)

    def _warn(self, remark: str, text: str) -> None:
        if remark != self._remark:
            self._remark = remark
            log.warning("%s: %s", self._address, text)


class ClockReader:
    """Reads the clock over one connection."""

    def __init__(self, link: StompLink, clock: BrokerClock) -> None:
        self._link = link
        self._clock = clock
        self._token = ""
        self._asked_at = 0.0
        self._next_question = 0.0
        self.answered = False
        link.protocol.subscribe(_QUEUE, "clock")
        self.ask_if_due()

    def ask_if_due(self) -> None:
        if time.monotonic() >= self._next_question:
            self._next_question = time.monotonic() + _ASK_EVERY_S
            self._token, self._asked_at = uuid4().hex, time.monotonic()
            self._link.protocol.send(_QUEUE, "", headers={"correlation-id": self._token})

    def take(self, frame: Frame) -> None:
        if frame.headers.get("correlation-id") == self._token:
            self.answered = True
            if (stamp := frame.headers.get("timestamp", "")).isdecimal():
                # The time on the way counts as a lead, which errs on the side of delivering.
                self._clock.note_reading(int(stamp) / 1000 - self._asked_at)
