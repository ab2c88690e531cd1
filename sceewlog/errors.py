"""Errors that are the user's to fix, as opposed to faults of the program."""

import importlib
from types import ModuleType


class InputError(Exception):
    """A bad file, value or set-up. The text names it and is shown without a traceback."""


def describe(error: BaseException) -> str:
    """One line about an error, for a log."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(text.split()) or type(error).__name__


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(f"{purpose} needs the package {module}: install sceewlog with its extra [{extra}]") from error
