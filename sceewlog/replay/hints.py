"""What the input of a replay lacks, and how to get it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from sceewlog.config.options import PREFERRED
from sceewlog.logs import printable
from sceewlog.model import Association, Event, EventChanged, Magnitude, Origin
from sceewlog.readers.documents import Document

_FULL_DUMP = (
    "A dump made with scxmldump -p holds only the preferred origin and magnitude, and none of the earlier updates; "
    "`scxmldump -E EVENT -PAMf`, without -p, gives them all."
)


class Hints:
    def __init__(self, wanted_types: tuple[str, ...]) -> None:
        self._wanted = wanted_types
        self._types: set[str] = set()
        self._has_preferred = self._has_event = False
        self._first_seen: set[str] = set()
        self._modified = 0
        # Of SeisComP's dumps alone.
        self._origins_of: dict[str, set[str]] = defaultdict(set)
        self._older_than_origin: set[str] = set()

    def watch(self, documents: Iterable[Document]) -> Iterator[Document]:
        for document in documents:
            self._take(document)
            yield document

    def _take(self, document: Document) -> None:
        events = [item for item in document.items if isinstance(item, Event)]
        events += [item.event for item in document.items if isinstance(item, EventChanged)]
        preferred = {event.preferred_magnitude_id for event in events}
        self._has_event |= bool(events)
        self._has_preferred |= any(event.preferred_origin_id and event.preferred_magnitude_id for event in events)
        for item in document.items:
            if isinstance(item, Magnitude) and item.id not in self._first_seen:
                self._first_seen.add(item.id)
                self._types.add(item.type)
                created, modified = item.creation.created, item.creation.modified
                counts = item.type in self._wanted or (PREFERRED in self._wanted and item.id in preferred)
                self._modified += bool(counts and not document.messages and created and modified and modified > created)
        if document.is_dump:
            born = {item.id: item.creation.created for item in document.items if isinstance(item, Origin)}
            for item in document.items:
                if isinstance(item, Association):
                    self._origins_of[item.event_id].add(item.origin_id)
            for event in events:
                origin_born = born.get(event.preferred_origin_id)
                if origin_born and event.creation.created and event.creation.created < origin_born:
                    self._older_than_origin.add(event.id)

    def warnings(self) -> Iterator[str]:
        if self._modified:
            yield (
                f"{self._modified} of the magnitudes had been modified, and each is played once, when it was last "
                "modified. Earlier versions are not in a dump; a notifier log has them."
            )
        if cut := sorted(each for each in self._older_than_origin if len(self._origins_of[each]) == 1):
            more = f" (and {len(cut) - 1} more)" if len(cut) > 1 else ""
            yield f"the event {cut[0]}{more} is older than its only origin, so origins are missing. {_FULL_DUMP}"

    def why_nothing(self) -> str:
        """For a replay that had no update at all."""
        single = self._origins_of and all(len(origins) == 1 for origins in self._origins_of.values())
        dump = f" {_FULL_DUMP}" if single and len(self._first_seen) <= len(self._origins_of) else ""
        if not self._types:
            return f"the input holds no magnitude.{dump}"
        named = sorted(self._types - {""})
        has = ", ".join(named + ["magnitudes without a type"] * ("" in self._types))
        tries = [",".join(named)] * bool(named) + [PREFERRED] * (self._has_preferred and PREFERRED not in self._wanted)
        advice = " Try " + " or ".join(f"--magTypes={each}" for each in tries) if tries else ""
        if PREFERRED in self._wanted:
            lack = "no event has a preferred solution that exists and is in the input"
            lack = lack if self._has_event else "the input holds no event"
            return printable(f"{lack}; it has {has}.{advice}")
        return printable(
            f"magTypes is {', '.join(self._wanted) or 'empty'}, but the input has only {has}.{dump}{advice}"
        )
