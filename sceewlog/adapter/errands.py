"""SeisComP's messages for what the daemon asks of the adapter."""

from typing import Any, List, Sequence

from seiscomp import core, datamodel

from . import notifiers
from .objects import Plain


def _info(agency: str, author: str, time: Any) -> Any:
    info = datamodel.CreationInfo()
    info.setAgencyID(agency)
    info.setAuthor(author)
    info.setCreationTime(time)
    return info


def _message(*parts: Any) -> Any:
    """Each part is a parent's ID, an operation and an object."""
    message = datamodel.NotifierMessage()
    for part in parts:
        message.attach(datamodel.Notifier(*part))
    return message


def _comment(name: str, text: str, info: Any) -> Any:
    comment = datamodel.Comment()
    comment.setId(name)
    comment.setText(text)
    comment.setCreationInfo(info)
    return comment


def comment_message(agency: str, author: str, magnitude_id: str, name: str, text: str, operation: str) -> Any:
    code = datamodel.OP_ADD if operation == "add" else datamodel.OP_UPDATE
    return _message((magnitude_id, code, _comment(name, text, _info(agency, author, core.Time.GMT()))))


def type_message(author: str, event_id: str, event_type: str) -> Any:
    """It asks scevent to set the type. An empty one leaves it to scevent again."""
    entry = datamodel.JournalEntry()
    entry.setObjectID(event_id)
    entry.setAction("EvType")
    entry.setParameters(event_type)
    entry.setSender(author)
    entry.setCreated(core.Time.GMT())
    return _message(("Journaling", datamodel.OP_ADD, entry))


def rehearsed(agency: str, estimate: Sequence[Any]) -> List[Plain]:
    """A made-up estimate as SeisComP's objects, read like any message. It is never sent."""
    name, kind, value, stations, author, latitude, longitude, depth_km, delay_s = estimate
    now = core.Time.GMT()
    info = _info(agency, author, now)
    origin, magnitude = datamodel.Origin(name + "/origin"), datamodel.Magnitude(name + "/magnitude")
    origin.setTime(datamodel.TimeQuantity(now - core.TimeSpan(float(delay_s))))
    origin.setLatitude(datamodel.RealQuantity(latitude))
    origin.setLongitude(datamodel.RealQuantity(longitude))
    origin.setDepth(datamodel.RealQuantity(depth_km))
    magnitude.setMagnitude(datamodel.RealQuantity(value))
    magnitude.setType(kind)
    magnitude.setStationCount(stations)
    event = datamodel.Event(name)
    event.setPreferredOriginID(origin.publicID())
    event.setPreferredMagnitudeID(magnitude.publicID())
    for each in (origin, magnitude, event):
        each.setCreationInfo(info)
    parents = "EventParameters", origin.publicID(), magnitude.publicID(), "EventParameters", name
    things = origin, magnitude, _comment("likelihood", "1", info), event, datamodel.OriginReference(origin.publicID())
    message = _message(*((parent, datamodel.OP_ADD, thing) for parent, thing in zip(parents, things)))
    return notifiers.read_urgent(message)[0]
