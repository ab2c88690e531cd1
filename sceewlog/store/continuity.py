"""Notices a journal that was deleted, emptied or replaced by an earlier copy: it lacks the last saved status."""

import logging
from contextlib import suppress
from math import inf
from pathlib import Path

import sqlalchemy as sa

from sceewlog.files import digest, write_atomically
from sceewlog.store import schema
from sceewlog.store.database import Database

log = logging.getLogger(__name__)

# A daemon that is ending may save its status after its successor.
_OVERLAP_S = 1.0


class Continuity:
    """The `mark` is a file apart from the journal, which carries the time of that status from one run to the next."""

    def __init__(self, database: Database, mark: Path | None) -> None:
        self.loss = ""
        self._database = database
        self._mark = mark
        self._place = digest(f"{database.name}|{database.instance}")
        self._saved: float | None = None
        self._marked = -inf

    def has_broken(self, connection: sa.Connection) -> bool:
        """Since the last call."""
        query = sa.select(schema.status.c.time).filter_by(instance=self._database.instance)
        found, is_first = connection.scalar(query), self._saved is None
        expected = self._read_mark() if self._saved is None else self._saved
        self._saved = -inf if found is None else found
        if self._saved >= expected - _OVERLAP_S:
            if is_first and found is None and self._mark:
                log.warning("journal %s is new or empty: no earlier warning is on record", self._database.name)
            return False
        self.loss = "it was deleted or emptied" if found is None else "it was replaced by an earlier copy"
        text = "journal %s: %s; it is written on, but after a start the warnings that it lacks cannot be cancelled"
        log.error(text, self._database.name, self.loss)
        return True

    def note_saved(self, time: float) -> None:
        self._saved = time
        if time < self._marked:  # the clock was set back
            self.note_on_disk()

    def note_on_disk(self) -> None:
        """Only now may the mark be moved, or a power cut could leave it ahead of the journal."""
        if self._mark and self._saved is not None:
            self._marked = self._saved
            with suppress(OSError):  # a loss then shows only as a new journal
                write_atomically(self._mark, f"{self._place} {self._saved!r}\n".encode())

    def _read_mark(self) -> float:
        with suppress(OSError, ValueError):
            place, _, time = (self._mark.read_text() if self._mark else "").partition(" ")
            if place == self._place:
                return float(time)
        return -inf
