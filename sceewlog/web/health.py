"""What the daemon's last status row means now. The overview and the live display say the same."""

from dataclasses import dataclass
from typing import Any

from sceewlog.store.journal import STATUS_EVERY_S

SILENT_AFTER_S = 3 * STATUS_EVERY_S


@dataclass(frozen=True)
class Health:
    """`state` is healthy, degraded, stopped, silent (no recent status) or unreadable (no journal to read it from)."""

    state: str
    hears: bool = False  # whether the daemon runs and has a source of earthquakes
    links_down: tuple[str, ...] = ()
    destinations_down: tuple[str, ...] = ()
    peers_down: tuple[str, ...] = ()
    mutes: tuple[dict[str, Any], ...] = ()

    @property
    def running(self) -> bool:
        return self.state in ("healthy", "degraded")


def health_of(status: dict[str, Any] | None, now: float) -> Health:
    if status is None:
        return Health("silent")
    mutes = tuple(mute for mute in status.get("mutes") or () if mute["until"] > now)
    if not status["running"]:
        return Health("stopped", mutes=mutes)
    # A row from the future would stay fresh long after its daemon has died.
    if abs(now - status["time"]) > SILENT_AFTER_S:
        return Health("silent", mutes=mutes)
    sources = [problem for name, problem in status["links"].items() if name in ("bus", "feed")]
    return Health(
        "healthy" if status["healthy"] else "degraded",
        not sources or not all(sources),
        tuple(name for name, problem in status["links"].items() if problem),
        tuple(each["name"] for each in status["destinations"] if each["problem"]),
        tuple(each["name"] for each in status.get("peers") or () if not each["alive"]),
        mutes,
    )
