"""Options of the self-test."""

from dataclasses import dataclass

from sceewlog.config import kinds as k
from sceewlog.config.declare import option

_PING_URL = k.pattern(r"(https?://\S+)?", "an address that starts with http:// or https://, in quotes")


@dataclass(frozen=True)
class SelfTestSettings:
    interval_s: float | None = option(
        "interval", k.number(1, 604800, off=True), "-1", "The daemon runs its self-test this often.", "s"
    )
    ping_url: str = option("pingUrl", _PING_URL, "", "Is fetched after each self-test that passes.", secret=True)
