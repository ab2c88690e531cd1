"""Which of an event's estimates have held for long enough to warn far places of."""

from dataclasses import dataclass

from sceewlog.delivery.waves import Waves


@dataclass(frozen=True)
class Settler:
    seconds: float
    lead_s: float
    waves: Waves
