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
