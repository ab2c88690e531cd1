"""Options of the archive of sent messages."""

from dataclasses import dataclass

from sceewlog.config import kinds as k
from sceewlog.config.declare import option


@dataclass(frozen=True)
class ArchiveSettings:
    retention_days: float = option(
        "retention",
        k.number(0.00001, 365000),
        "3653",
        "How long the journal keeps the messages that were sent.",
        "days",
    )
