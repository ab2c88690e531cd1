"""SeisComP XML, 0.7 to 0.14: event parameters and notifiers. What is needed here has not changed between them."""

from collections.abc import Iterator

from sceewlog.model import Association, Comment, Event, EventChanged, EventRemoved, Item, Region
from sceewlog.readers.objects import each, public_id, read_arrival, read_event, read_magnitude, read_origin, read_pick
from sceewlog.readers.packing import NotAnEventFile
from sceewlog.readers.xml import Element, XmlStream, children, creation_of, local_name, text_of

_ARCHIVE, _MESSAGE = "EventParameters", "notifier_message"
_OTHER_SECTIONS = ("Inventory", "Config", "QualityControl", "Routing", "Journaling", "DataAvailability")


def read_scml(stream: XmlStream, name: str) -> tuple[list[Item], bool]:
    """The items, and whether they are a notifier message."""
    items: list[Item] = []
    sections: list[str] = []
    for part in stream.parts((_ARCHIVE, _MESSAGE, *_OTHER_SECTIONS, "network")):
        parent = part.getparent()
        if parent is None or parent is stream.root:
            sections.append(local_name(part))
        elif local_name(parent) == _ARCHIVE:
            items += each([part], lambda element: _object(element, "", name), name)
        elif local_name(parent) == _MESSAGE:
            items += read_notifier(part, name)
    if sections and _ARCHIVE not in sections and _MESSAGE not in sections:
        raise NotAnEventFile(f"{name}: holds {sections[0]}, not EventParameters")
    return items, _MESSAGE in sections


def read_notifier(notifier: Element, name: str) -> Iterator[Item]:
    """The same items as the adapter makes of it, and those of any children that were written with their parent."""
    parent_id, operation = notifier.get("parentID") or "", (notifier.get("operation") or "add").strip().lower()

    def read(element: Element) -> Iterator[Item]:
        if operation != "remove":
            for item in _object(element, parent_id, name):
                yield EventChanged(item) if isinstance(item, Event) and operation != "add" else item
        elif _class_of(element) == "event":
            yield EventRemoved(public_id(element))
        elif _class_of(element) == "originreference":
            yield Association(parent_id, _referred_origin(element), removed=True)

    return each(notifier, read, name)


def _class_of(element: Element) -> str:
    """A notifier spells it with a capital, and a parent without."""
    return local_name(element).lower()


def _referred_origin(element: Element) -> str:
    return text_of(element) or text_of(element, "originID")


def _object(element: Element, parent_id: str, name: str) -> Iterator[Item]:
    match _class_of(element):
        case "pick":
            yield from read_pick(element)
        case "origin":
            yield from read_origin(element, 1, 1, 1)
            yield from each(children(element, "magnitude"), lambda e: _object(e, public_id(element), name), name)
        case "magnitude":
            yield (magnitude := read_magnitude(element, parent_id, "magnitude"))
            for comment in children(element, "comment"):
                yield from _object(comment, magnitude.id, name)
        case "event":
            yield from read_event(element)
        case "comment" if parent_id:
            yield Comment(parent_id, text_of(element, "id"), text_of(element, "text"), creation_of(element))
        case "arrival":
            yield read_arrival(element, parent_id)
        case "originreference":
            yield Association(parent_id, _referred_origin(element))
        case "eventdescription" if text_of(element, "type").lower() == "region name":
            yield Region(parent_id, text_of(element, "text"))
