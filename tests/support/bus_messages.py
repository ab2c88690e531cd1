"""Event XML as the messages that scautopick, scautoloc, scvsmag, scfinder and scevent send. Needs SeisComP.

SeisComP's own reader is used, so that nothing here depends on the product.
"""

from dataclasses import dataclass

from seiscomp import client, core, datamodel, io

datamodel.PublicObject.SetRegistrationEnabled(False)


@dataclass
class BusMessage:
    time: float
    kind: str
    id: str
    group: str
    message: object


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


def _created(thing):
    return float(thing.creationInfo().creationTime().epoch())


def load(path):
    archive = io.XMLArchive()
    assert archive.open(str(path)), path
    parameters = datamodel.EventParameters.Cast(archive.readObject())
    archive.close()
    top, messages, born = "EventParameters", [], {}
    for pick in _all(parameters, "pick"):
        messages.append(BusMessage(_created(pick), "pick", pick.publicID(), "PICK", envelope([(top, pick)])))
    for origin in _all(parameters, "origin"):
        born[origin.publicID()] = _created(origin)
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
    notifiers += [(magnitude.publicID(), each) for each in (*contributions, *_all(magnitude, "comment"))]
    return BusMessage(_created(magnitude), "magnitude", magnitude.publicID(), "MAGNITUDE", envelope(notifiers))


def _event_messages(event, born):
    name, first = event.publicID(), datamodel.Event(event.publicID())
    info = datamodel.CreationInfo(event.creationInfo())
    info.setModificationTime(None)
    first.setCreationInfo(info)
    notifiers = [("EventParameters", first), *((name, each) for each in _all(event, "eventDescription"))]
    yield BusMessage(_created(event), "event", name, "EVENT", envelope(notifiers))
    for link in _all(event, "originReference"):
        time = max(_created(event), born[link.originID()])
        message = envelope([(name, link)])
        message.attach(datamodel.Notifier("EventParameters", datamodel.OP_UPDATE, first))
        yield BusMessage(time, "association", link.originID(), "EVENT", message)
    try:
        modified = float(event.creationInfo().modificationTime().epoch())
    except ValueError:
        return
    yield BusMessage(modified, "change", name, "EVENT", envelope([("EventParameters", event)], datamodel.OP_UPDATE))


def noise_pick(name):
    pick, stream = datamodel.Pick(name), datamodel.WaveformStreamID("XX", "NOISE", "", "HHZ", "")
    pick.setTime(datamodel.TimeQuantity(core.Time.GMT()))
    pick.setWaveformID(stream)
    return envelope([("EventParameters", pick)])
