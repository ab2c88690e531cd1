"""What is asked of SeisComP's database."""

from typing import Any, Iterator, List, Optional, Sequence

from seiscomp import datamodel, io, system

from . import objects
from .objects import Plain


class Archive:
    def __init__(self, interface: Any) -> None:
        self.interface = interface
        self._query = datamodel.DatabaseQuery(interface)

    def find(self, kind: str, public_id: str) -> Iterator[Plain]:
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
    interfaces = (io.DatabaseInterface.Open(uri) for uri in uris)
    return next((Archive(interface) for interface in interfaces if interface), None)
