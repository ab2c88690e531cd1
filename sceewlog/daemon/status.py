"""How the daemon is doing, as the health check, the metrics and the pages show it."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from sceewlog.core.buffer import Buffer
from sceewlog.delivery.lane import Lane
from sceewlog.model import EMAIL, Fate, Outcome

# Alerts need these links. The others are shown, but do not fail the health check.
VITAL_LINKS = ("bus", "storage", "feed", "modules")


def status_of(
    links: dict[str, str], lanes: Sequence[Lane], decided: Counter[Outcome], buffer: Buffer
) -> dict[str, Any]:
    destinations = [
        {
            "name": lane.destination.name,
            "type": lane.destination.type,
            "problem": lane.problem or lane.trouble,
            "muted": lane.muted,
            "waiting": lane.waiting,
            "counts": {fate.value: lane.counts[fate] for fate in Fate if fate is not Fate.SENDING},
            "last_latency_s": lane.last_latency_s,
        }
        for lane in lanes
    ]
    carriers = [each["problem"] for each in destinations if each["type"] not in (EMAIL, "firestore")]
    return {
        "healthy": not any(carriers) and not any(links.get(name) for name in VITAL_LINKS),
        "links": links,
        "decisions": {outcome.value: decided[outcome] for outcome in Outcome},
        "buffered": {kind: len(cache) for kind, cache in buffer.caches.items()},
        "destinations": destinations,
    }
