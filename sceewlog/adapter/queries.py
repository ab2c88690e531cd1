"""What is asked of SeisComP's database."""

import time
from typing import Any, Iterator, List, Optional, Sequence

from seiscomp import core, datamodel, io, system

from . import objects
from .objects import Plain

# A missed update is looked for on the origins of the last hour, and among the last magnitudes of any origin.
_ORIGIN_AGE_S = 3600
_NEWEST_MAGNITUDES = 1000
_LOCKED_MS = 8000


class Archive:
    def __init__(self, interface: Any) -> None:
        self.interface = interface
        self._query = datamodel.DatabaseQuery(interface)

    def is_readable(self) -> bool:
        """With a newer schema than its own, SeisComP finds nothing and reports no error."""
        return self._query.driver() is not None

    def answers(self) -> bool:
        """A connection to PostgreSQL counts as open until it is used."""
        works = bool(self.interface.beginQuery("SELECT 1"))
        self.interface.endQuery()
        return works

    def answer(self, kind: str, subject: Any) -> List[Plain]:
        """Empty if nothing was found. The first copy says from when on a magnitude among the others is an update."""
        oldest = None
        if kind == "missed":
            max_age_s, events = subject
            oldest = time.time() - max_age_s
            copies = [copy for event in events for copy in self._fate(*event)]
            copies += self._updates_since(oldest) if max_age_s else ()
        else:
            copies = list(self._find(kind, subject))
        return [("Fetched", None if oldest is None else int(oldest * 1e6)), *copies] if copies else []

    def _updates_since(self, oldest: float) -> Iterator[Plain]:
        """Only indexed columns narrow the search: the time of origins, and the order in which objects were stored."""
        column, stamp = self.interface.convertColumnName, self.interface.timeToString
        since, origins_since = stamp(core.Time(int(oldest), 0)), stamp(core.Time(int(oldest) - _ORIGIN_AGE_S, 0))
        newest = self._column(f"SELECT _oid FROM Magnitude ORDER BY _oid DESC LIMIT {_NEWEST_MAGNITUDES}")
        fresh = " OR ".join(
            f"m.{column('creationInfo_' + name)} >= '{since}'" for name in ("creationTime", "modificationTime")
        )
        select = f"SELECT p.{column('publicID')} FROM Magnitude m JOIN PublicObject p ON p._oid = m._oid"
        searches = (
            f"m._oid >= {int(newest[-1]) if newest else 0}",
            f"m._parent_oid IN (SELECT _oid FROM Origin WHERE {column('time_value')} >= '{origins_since}')",
        )
        found = sorted({name for search in searches for name in self._column(f"{select} WHERE ({fresh}) AND {search}")})
        copies = [copy for name in found for copy in self._magnitude(self._load(datamodel.Magnitude, name))]
        for origin_id in sorted({copy[2] for copy in copies if copy[0] == "Magnitude"}):
            yield from self._find("origin", origin_id)
        yield from copies

    def _column(self, sql: str) -> List[str]:
        if not self.interface.beginQuery(sql):
            raise RuntimeError("the search for missed magnitudes was refused")
        values = []
        while self.interface.fetchRow():
            values.append(self.interface.getRowFieldString(0))
        self.interface.endQuery()
        return values

    def _fate(self, event_id: str, generation: int, created: Optional[int], origin_id: str) -> Iterator[Plain]:
        """What has become of an event that warned with that origin."""

        def is_gone() -> bool:
            event = self._load(datamodel.Event, event_id)
            return not event or created not in (None, objects.creation_time(event))

        holder = list(self._event_of(origin_id))
        # Most events still hold their origin, and a week has thousands.
        if holder and holder[0][1] == event_id and created in (None, (holder[1][-1] or [None] * 4)[2]):
            yield from holder
            return
        # A failed query also finds nothing, and some buses are not stored. So a removal needs its origin as a witness.
        if is_gone() and self._load(datamodel.Origin, origin_id) and is_gone():
            yield "EventRemoved", event_id, generation
        else:
            yield from self._event(self._load(datamodel.Event, event_id))
        yield from self._event_of(origin_id)

    def _find(self, kind: str, public_id: str) -> Iterator[Plain]:
        if kind == "origin":
            yield from self._origin(public_id)
        if kind in ("origin", "association"):
            yield from self._event_of(public_id)
        if kind == "event":
            yield from self._event(self._load(datamodel.Event, public_id))
        if kind == "magnitude":
            yield from self._magnitude(self._load(datamodel.Magnitude, public_id))

    def _load(self, kind: Any, public_id: str) -> Any:
        return kind.Cast(self._query.getObject(kind.TypeInfo(), public_id))

    def _magnitude(self, magnitude: Any) -> Iterator[Plain]:
        if magnitude:
            self._query.loadComments(magnitude)
            yield objects.copy_magnitude(self._query.parentPublicID(magnitude), magnitude)
            for index in range(magnitude.commentCount()):
                yield objects.copy_comment(magnitude.publicID(), magnitude.comment(index))

    def _origin(self, origin_id: str) -> Iterator[Plain]:
        origin = self._load(datamodel.Origin, origin_id)
        if origin:
            self._query.loadArrivals(origin)
            yield from [objects.copy_pick(datamodel.Pick.Cast(pick)) for pick in self._query.getPicks(origin_id)]
            yield objects.copy_origin(origin)
            yield from (objects.copy_arrival(origin_id, origin.arrival(i)) for i in range(origin.arrivalCount()))

    def _event_of(self, origin_id: str) -> Iterator[Plain]:
        event = self._query.getEvent(origin_id)
        if event:
            yield "Association", event.publicID(), origin_id, False
            yield from self._event(event)

    def _event(self, event: Any) -> Iterator[Plain]:
        if event:
            yield objects.copy_event(event)
            self._query.loadEventDescriptions(event)
            for description in map(event.eventDescription, range(event.eventDescriptionCount())):
                yield from filter(None, [objects.copy_region(event.publicID(), description)])


def open_archive(plugins: List[str], uris: Sequence[str]) -> Optional[Archive]:
    """The first of the databases that answers."""
    registry = system.PluginRegistry.Instance()
    for name in plugins:
        registry.addPluginName(name)
    registry.loadPlugins()
    for uri in uris:
        interface = io.DatabaseInterface.Open(uri)
        if interface:
            if uri.startswith("sqlite3:"):
                # Each write of scmaster locks the file, and a query that does not wait for it seems to find nothing.
                interface.execute(f"PRAGMA busy_timeout = {_LOCKED_MS}")
            archive = Archive(interface)
            if archive.is_readable():
                return archive
    return None
