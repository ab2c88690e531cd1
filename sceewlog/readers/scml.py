"""SeisComP XML, 0.7 to 0.14. What is needed here has not changed between them."""

from collections.abc import Iterator

from sceewlog.errors import InputError
from sceewlog.model import Association, Comment, Item
from sceewlog.readers.objects import each, public_id, read_event, read_magnitude, read_origin, read_pick
from sceewlog.readers.xml import Element, children, creation_of, local_name, text_of


def read_scml(root: Element, name: str) -> list[Item]:
    def origin(element: Element) -> Iterator[Item]:
        yield from read_origin(element, 1, 1, 1)
        yield from each(children(element, "magnitude"), lambda child: _magnitude(child, public_id(element)), name)

    sections = children(root, "EventParameters")
    if not sections and len(root):
        raise InputError(f"{name}: holds {local_name(root[0])}, not EventParameters")
    items: list[Item] = []
    for section in sections:
        items += each(children(section, "pick"), read_pick, name)
        items += each(children(section, "origin"), origin, name)
        items += each(children(section, "event"), _event, name)
    return items


def _magnitude(element: Element, origin_id: str) -> Iterator[Item]:
    magnitude = read_magnitude(element, origin_id, "magnitude")
    yield magnitude
    for comment in children(element, "comment"):
        yield Comment(magnitude.id, text_of(comment, "id"), text_of(comment, "text"), creation_of(comment))


def _event(element: Element) -> Iterator[Item]:
    yield from read_event(element)
    for reference in children(element, "originReference"):
        yield Association(public_id(element), text_of(reference))
