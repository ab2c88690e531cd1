"""Options of the archive of sent messages."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ArchiveSettings:
    pass
