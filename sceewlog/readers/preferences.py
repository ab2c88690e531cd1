"""The preferred solution of an event that names none."""

from collections import defaultdict
from dataclasses import replace

from sceewlog.model import Association, Event, Item, Magnitude, Origin


def with_preferences(items: list[Item], origins_too: bool) -> list[Item]:
    """An event prefers its only magnitude, or the only one of its preferred origin. Among several, none is guessed.

    With `origins_too` it also prefers its only origin. In SeisComP, an event without one is damaged.
    """
    origin_ids = {item.id for item in items if isinstance(item, Origin)}
    origins: dict[str, dict[str, None]] = defaultdict(dict)
    magnitudes: dict[str, list[Magnitude]] = defaultdict(list)
    for item in items:
        if isinstance(item, Association) and item.origin_id in origin_ids:
            origins[item.event_id][item.origin_id] = None
        elif isinstance(item, Magnitude):
            magnitudes[item.origin_id].append(item)

    def completed(event: Event) -> Event:
        if event.preferred_origin_id and event.preferred_magnitude_id:
            return event
        own = [magnitude for origin_id in origins[event.id] for magnitude in magnitudes[origin_id]]
        named = [each for each in own if each.id == event.preferred_magnitude_id] or own
        candidates = list(origins[event.id]) if len(named) != 1 else [named[0].origin_id]
        origin_id = event.preferred_origin_id or (candidates[0] if origins_too and len(candidates) == 1 else "")
        fitting = magnitudes[origin_id] or own
        magnitude_id = event.preferred_magnitude_id or (fitting[0].id if len(fitting) == 1 else "")
        return replace(event, preferred_origin_id=origin_id, preferred_magnitude_id=magnitude_id)

    return [completed(item) if isinstance(item, Event) else item for item in items]
