"""The feed. Its libraries are imported only where it is used."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from sceewlog.assembly.formats import Formats
from sceewlog.config.topics import with_prefix
from sceewlog.delivery.destination import Destination
from sceewlog.formats.shakealert import ShakeAlert
from sceewlog.model import Item

if TYPE_CHECKING:
    from sceewlog.sources.feed import Feed


def build_feed(
    formats: Formats,
    destinations: Sequence[Destination],
    with_bus: bool,
    receive: Callable[[list[Item]], object],
    links: dict[str, str],
) -> Feed:
    from sceewlog.sources.feed import Feed

    feed = formats.settings.feed
    for key, name in (("topic", feed.topic), ("healthTopic", feed.health_topic)):
        if (meant := with_prefix(name)) != name:
            formats.configuration.values.warnings.append(f"ShakeAlert.{key}: on ActiveMQ, {name} is read as {meant}")
    # Without a bus, all that this daemon sends is marked as relayed, so a namesake's messages are welcome.
    speaks = with_bus and any(isinstance(destination.format, ShakeAlert) for destination in destinations)
    own_instance = formats.instance if speaks else None
    return Feed(feed, own_instance, receive, lambda problem: links.update(feed=problem))
