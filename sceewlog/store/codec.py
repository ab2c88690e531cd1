"""Updates and facts as JSON. The names of the model's fields are part of the stored format."""

import json
from dataclasses import fields
from datetime import datetime
from math import inf
from typing import Any

from sceewlog.model import (
    Arrival,
    Comment,
    Contour,
    Creation,
    Event,
    EventFact,
    Fact,
    FeedInfo,
    Magnitude,
    Merge,
    Origin,
    OriginFact,
    Phases,
    Pick,
    Update,
)


def _plain(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.isoformat()
    return {field.name: getattr(value, field.name) for field in fields(value) if field.compare}


def dump_update(update: Update, with_phases: bool) -> str:
    """Updates on one origin share their phases, which only the first of them needs to carry."""
    members = _plain(update)
    if not with_phases:
        del members["phases"]
    return json.dumps(members, default=_plain, separators=(",", ":"))


def load_update(text: str, phases_by_origin: dict[str, Phases]) -> Update:
    members = json.loads(text)
    origin = Origin(**_revived(members["origin"]))
    if phases := members.get("phases"):
        arrivals = tuple(Arrival(**each) for each in phases["arrivals"])
        phases_by_origin[origin.id] = Phases(arrivals, tuple(Pick(**_revived(each)) for each in phases["picks"]))
    magnitude = _revived(members["magnitude"])
    if feed := magnitude["feed"]:
        contours = tuple(Contour(**each | {"ring": _points(each["ring"])}) for each in feed["contours"])
        feed["fault_depths_km"] = tuple(feed.get("fault_depths_km", ()))
        magnitude["feed"] = FeedInfo(**feed | {"contours": contours, "fault": _points(feed["fault"])})
    parts: dict[str, Any] = {
        "event": Event(**_revived(members["event"])),
        "origin": origin,
        "magnitude": Magnitude(**magnitude),
        "phases": phases_by_origin.get(origin.id) or Phases(),
        "comments": tuple(Comment(**_revived(each)) for each in members["comments"]),
    }
    return Update(**_revived(members) | parts)


def shares_phases(earlier: str, update: str) -> bool:
    """Whether the earlier text carries the phases that the update leaves out. Neither is parsed."""
    lacks_them = '"phases":{' not in update
    return lacks_them and '"phases":{' in earlier and _id_of("origin", earlier) == _id_of("origin", update)


def is_preferred(update: str) -> bool:
    return f'"preferred_magnitude_id":{_id_of("magnitude", update)},' in update


def magnitude_of(update: str) -> float:
    return float(update.partition(',"value":')[2].partition(",")[0])


def _id_of(member: str, update: str) -> str:
    return update.partition(f'"{member}":{{"id":')[2].partition(',"')[0]


def dump_merge(merge: Merge) -> str:
    return json.dumps(merge, default=_plain)


def load_merge(text: str) -> Merge:
    members = json.loads(text)
    return Merge(Event(**_revived(members["heir"])), members["origin_id"])


def dump_fact(fact: Fact) -> str:
    members = _plain(fact)
    if isinstance(fact, OriginFact):
        members |= {name: each.event for name, each in (("holder", fact.holder), ("former", fact.former)) if each}
    return json.dumps(
        {name: each for name, each in members.items() if each not in (-inf, None, False, "")}, default=_plain
    )


def load_fact(text: str) -> Fact:
    members = _revived(json.loads(text))
    if "event" in members:
        return EventFact(Event(**_revived(members.pop("event"))), **members)
    for name in members.keys() & {"holder", "former"}:
        members[name] = EventFact(Event(**_revived(members[name])))
    return OriginFact(**members)


def _points(pairs: list[list[float]]) -> tuple[tuple[float, float], ...]:
    return tuple((lat, lon) for lat, lon in pairs)


def _revived(members: dict[str, Any]) -> dict[str, Any]:
    for name in ("time", "created", "modified"):
        if isinstance(members.get(name), str):
            members[name] = datetime.fromisoformat(members[name])
    if "creation" in members:
        members["creation"] = Creation(**_revived(members["creation"]))
    return members
