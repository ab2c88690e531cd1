"""Options that every destination has."""

from dataclasses import dataclass

from sceewlog.config import kinds as k
from sceewlog.config.declare import option


@dataclass(frozen=True)
class Policy:
    cancel: bool | None = option(
        "cancel", k.BOOLEAN, None, "Send cancellations. Unset: only in formats whose receivers understand them."
    )
    max_age_s: float | None = option("maxAge", k.SECONDS, None, "Replaces the global maxAge here.", "s")
    max_origin_age_s: float | None = option(
        "maxOriginAge", k.SECONDS_OR_OFF, None, "Replaces the global maxOriginAge here.", "s"
    )


@dataclass(frozen=True)
class GuardedPolicy(Policy):
    follow_up: bool = option("followUp", k.BOOLEAN, "false", "Tell those who were warned of the reviewed solution.")
    settle_s: float = option(
        "settle", k.number(0, 30), "0", "Push and CAP warn far places only of what has held for so long.", "s"
    )
    settle_lead_s: float = option(
        "settleLead", k.number(0, 600), "20", "A place is far if its S wave is more than this away.", "s"
    )
