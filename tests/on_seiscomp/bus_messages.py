"""Bus messages: from a recording, or from event XML in the shapes that the recordings show."""

import gzip
import re
import tempfile
from collections import namedtuple
from contextlib import suppress

from seiscomp import client, core, datamodel, io

datamodel.PublicObject.SetRegistrationEnabled(False)

BusMessage = namedtuple("BusMessage", "time kind id group message")
# SeisComP 5 and 6 refuse the newer schema, though they know all that is used here.
_OLDER_SCHEMA = '<seiscomp xmlns="http://geofon.gfz-potsdam.de/ns/seiscomp3-schema/0.12" version="0.12">'
_KINDS = {"PICK": "pick", "LOCATION": "origin", "EVENT": "event", "MAGNITUDE": "magnitude"}


def connect(url, name):
    connection = client.Connection()
    connection.setSource(url)
    assert connection.connect(name, client.Protocol.LISTENER_GROUP, 3000) == client.OK, (
        f"{url}: {connection.lastErrorMessage()}"
    )
    return connection


def envelope(notifiers, operation=datamodel.OP_ADD):
    message = datamodel.NotifierMessage()
    for parent, thing in notifiers:
        message.attach(datamodel.Notifier(parent, operation, thing))
    return message


def _all(parent, name):
    return [getattr(parent, name)(index) for index in range(getattr(parent, f"{name}Count")())]


def _epoch(time):
    """SeisComP 5 and 6 have no epoch()."""
    return float(time.epoch()) if hasattr(time, "epoch") else time.seconds() + time.microseconds() / 1e6


def _created(thing):
    return _epoch(thing.creationInfo().creationTime())


def read_object(text):
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".xml") as stream:
        stream.write(re.sub("<seiscomp [^>]*>", _OLDER_SCHEMA, text))
        stream.flush()
        archive = io.XMLArchive()
        assert archive.open(stream.name), text[:200]
        thing = archive.readObject()
        archive.close()
    return thing


def load_recording(path):
    """A message's ID is its sender."""
    with open(path, "rb") as stream:
        parts = re.split(r"^#> (\S+) (\S+) (\S+)\n", gzip.decompress(stream.read()).decode(), flags=re.M)[1:]
    messages = []
    for seconds, group, sender, text in zip(*[iter(parts)] * 4):
        thing = read_object(text)
        # A cast does not keep its object alive.
        message = datamodel.NotifierMessage.Cast(thing)
        message.owner = thing
        messages.append(BusMessage(float(seconds), _KINDS[group], sender, group, message))
    return messages


def load(path):
    with open(path, encoding="utf-8") as stream:
        thing = read_object(stream.read())
    parameters = datamodel.EventParameters.Cast(thing)
    top, messages, born = "EventParameters", [], {}
    for pick in _all(parameters, "pick"):
        messages.append(BusMessage(_created(pick), "pick", pick.publicID(), "PICK", envelope([(top, pick)])))
    for origin in _all(parameters, "origin"):
        born[origin.publicID()] = _created(origin), origin.magnitudeCount() > 0
        notifiers = [(top, origin), *((origin.publicID(), arrival) for arrival in _all(origin, "arrival"))]
        messages.append(BusMessage(_created(origin), "origin", origin.publicID(), "LOCATION", envelope(notifiers)))
    for event in _all(parameters, "event"):
        messages += _event_messages(event, born)
    for origin in _all(parameters, "origin"):
        messages += [_magnitude_message(origin, magnitude) for magnitude in _all(origin, "magnitude")]
    return sorted(messages, key=lambda message: message.time)


def _magnitude_message(origin, magnitude):
    contributions = _all(magnitude, "stationMagnitudeContribution")
    used = {each.stationMagnitudeID() for each in contributions}
    notifiers = [(origin.publicID(), each) for each in _all(origin, "stationMagnitude") if each.publicID() in used]
    notifiers.append((origin.publicID(), magnitude))
    if magnitude.type() == "MVS":
        magnitude.creationInfo().setVersion("0")
        for comment in _all(magnitude, "comment"):
            with suppress(ValueError):
                comment.creationInfo().setAgencyID("")
                comment.creationInfo().setAuthor("")
    notifiers += [(magnitude.publicID(), each) for each in (*contributions, *_all(magnitude, "comment"))]
    return BusMessage(_created(magnitude), "magnitude", magnitude.publicID(), "MAGNITUDE", envelope(notifiers))


def _as_then(event, origin_id, modified=None):
    """The event as it was while it preferred that origin."""
    then, info = datamodel.Event(event.publicID()), datamodel.CreationInfo(event.creationInfo())
    info.setModificationTime(None if modified is None else core.Time(modified))
    then.setCreationInfo(info)
    then.setPreferredOriginID(origin_id)
    return then


def _event_messages(event, born):
    """scevent prefers each new origin that gets a magnitude. The reference to any other comes alone."""
    name, top = event.publicID(), "EventParameters"
    first, *links = sorted(_all(event, "originReference"), key=lambda link: born[link.originID()][0])
    notifiers = [(top, _as_then(event, first.originID())), (name, first)]
    notifiers += [(name, each) for each in _all(event, "eventDescription")]
    yield BusMessage(max(_created(event), born[first.originID()][0]), "event", name, "EVENT", envelope(notifiers))
    for link in links:
        created, has_magnitude = born[link.originID()]
        time, message = max(_created(event), created), envelope([(name, link)])
        if has_magnitude:
            message.attach(datamodel.Notifier(top, datamodel.OP_UPDATE, _as_then(event, link.originID(), time)))
        yield BusMessage(time, "association", link.originID(), "EVENT", message)
    try:
        modified = _epoch(event.creationInfo().modificationTime())
    except ValueError:
        return
    yield BusMessage(modified, "change", name, "EVENT", envelope([("EventParameters", event)], datamodel.OP_UPDATE))


def noise_pick(name):
    pick, stream = datamodel.Pick(name), datamodel.WaveformStreamID("XX", "NOISE", "", "HHZ", "")
    pick.setTime(datamodel.TimeQuantity(core.Time.GMT()))
    pick.setWaveformID(stream)
    return envelope([("EventParameters", pick)])


def swarm_update(event, step, first):
    info = datamodel.CreationInfo()
    info.setCreationTime(core.Time.GMT())
    origin, magnitude, comment = datamodel.Origin(f"o{step}"), datamodel.Magnitude(f"m{step}"), datamodel.Comment()
    origin.setTime(datamodel.TimeQuantity(core.Time.GMT()))
    origin.setLatitude(datamodel.RealQuantity(46 + step % 100 / 1000))
    origin.setLongitude(datamodel.RealQuantity(7.0))
    magnitude.setMagnitude(datamodel.RealQuantity(2 + step % 30 / 10))
    magnitude.setType("MVS")
    magnitude.setCreationInfo(info)
    comment.setId("likelihood")
    comment.setText("0.9")
    link = datamodel.OriginReference(f"o{step}")
    notifiers = [("EventParameters", origin), (event, link), (f"o{step}", magnitude), (f"m{step}", comment)]
    return envelope([("EventParameters", datamodel.Event(event)), *notifiers] if first else notifiers)


def command(event, action, parameters):
    """What an analyst's program asks of scevent."""
    entry = datamodel.JournalEntry()
    entry.setObjectID(event)
    entry.setAction(action)
    entry.setParameters(parameters)
    entry.setSender("analyst")
    entry.setCreated(core.Time.GMT())
    return envelope([("Journaling", entry)])
