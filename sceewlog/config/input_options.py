"""Options for reading event files."""

from dataclasses import dataclass


@dataclass(frozen=True)
class InputSettings:
    pass
