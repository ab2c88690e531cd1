"""The link to the other hosts."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from sceewlog.config.options import Settings
from sceewlog.core.identity import SameEarthquake
from sceewlog.delivery.lane import Lane

if TYPE_CHECKING:
    from sceewlog.delivery.peers.link import PeerLink


def build_peers(settings: Settings, workers: Sequence[Lane], hears: Callable[[], bool]) -> PeerLink | None:
    """Makes the group the referee of every destination but the comments, which go to each host's own SeisComP."""
    if not settings.peer.active:
        return None
    from sceewlog.delivery.peers.group import PeerGroup
    from sceewlog.delivery.peers.link import PeerLink

    shared = [worker for worker in workers if worker.destination.type != "comment"]
    group = PeerGroup(
        settings.peer, SameEarthquake(settings.same_earthquake), [w.destination for w in shared], time.time
    )
    for worker in shared:
        worker.referee = group
    return PeerLink(settings.peer, group, shared, hears)
