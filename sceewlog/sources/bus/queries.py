"""The helper process of `database`: it answers each request on its standard input, and ends with it."""

import os
import pickle
import signal
import sys
from collections.abc import Iterator
from typing import Any

from seiscomp import datamodel, io, system

from sceewlog.model import Association, Item, Region, Want
from sceewlog.sources.bus import objects


class Archive:
    def __init__(self, interface: Any) -> None:
        self.interface = interface
        self._query = datamodel.DatabaseQuery(interface)

    def find(self, want: Want) -> Iterator[Item]:
        if want.kind == "origin":
            yield from self._origin(want.id)
        if want.kind in ("origin", "association"):
            yield from self._event_of(want.id)
        if want.kind == "event":
            yield from self._event(self._load(datamodel.Event, want.id))
        if want.kind == "magnitude" and (magnitude := self._load(datamodel.Magnitude, want.id)):
            self._query.loadComments(magnitude)
            yield objects.copy_magnitude(self._query.parentPublicID(magnitude), magnitude)
            yield from (objects.copy_comment(want.id, magnitude.comment(i)) for i in range(magnitude.commentCount()))

    def _load(self, kind: Any, public_id: str) -> Any:
        return kind.Cast(self._query.getObject(kind.TypeInfo(), public_id))

    def _origin(self, origin_id: str) -> Iterator[Item]:
        if origin := self._load(datamodel.Origin, origin_id):
            self._query.loadArrivals(origin)
            yield from [objects.copy_pick(datamodel.Pick.Cast(pick)) for pick in self._query.getPicks(origin_id)]
            yield objects.copy_origin(origin)
            yield from (objects.copy_arrival(origin_id, origin.arrival(i)) for i in range(origin.arrivalCount()))

    def _event_of(self, origin_id: str) -> Iterator[Item]:
        if event := self._query.getEvent(origin_id):
            yield Association(event.publicID(), origin_id)
            yield from self._event(event)

    def _event(self, event: Any) -> Iterator[Item]:
        if event:
            yield objects.copy_event(event)
            self._query.loadEventDescriptions(event)
            for description in map(event.eventDescription, range(event.eventDescriptionCount())):
                if description.type() == objects.REGION_NAME:
                    yield Region(event.publicID(), description.text())


def _open(plugins: list[str], uris: list[str]) -> Archive | None:
    registry = system.PluginRegistry.Instance()
    for name in plugins:
        registry.addPluginName(name)
    registry.loadPlugins()
    return next((Archive(interface) for uri in uris if (interface := io.DatabaseInterface.Open(uri))), None)


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    datamodel.PublicObject.SetRegistrationEnabled(False)
    # The libraries' own output must not mix with the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    archive = None
    while True:
        try:
            plugins, uris, want = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        if archive is None or not archive.interface.isConnected():
            archive = _open(plugins, uris)
        answer: tuple[str, list[Item]]
        if archive is None:
            answer = f"cannot connect with {uris[-1].partition(':')[0]}; is its plugin in core.plugins?", []
        else:
            try:
                answer = "", list(archive.find(want)) if want else []
            except (ValueError, OverflowError, RuntimeError, TypeError) as error:
                answer = f"a query failed: {error}", []
        pickle.dump(answer, answers)
        answers.flush()
