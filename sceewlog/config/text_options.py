"""Options of the words that the public reads."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TextSettings:
    pass
