"""The files under a folder, in the order in which a person would number them."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from sceewlog.errors import InputError, describe


def files_under(folder: Path, skipped: Callable[[str], None], failed: Callable[[InputError], None]) -> Iterator[Path]:
    """Subfolders too. Whatever is not given is named to `skipped` or `failed`."""
    visited: set[Path] = set()

    def walk(here: Path) -> Iterator[Path]:
        visited.add(here.resolve())
        try:
            paths = sorted(here.iterdir(), key=_by_numbers)
        except OSError as error:
            failed(InputError(f"{here}: cannot be read: {describe(error)}"))
            return
        for path in paths:
            try:
                reason = _objection(path, visited)
            except OSError as error:
                failed(InputError(f"{path}: cannot be read: {describe(error)}"))
                continue
            if reason:
                skipped(f"{path}: {reason}")
            elif path.is_dir():
                yield from walk(path)
            else:
                yield path

    return walk(folder)


def _objection(path: Path, visited: set[Path]) -> str:
    if path.name.startswith("."):
        return "is hidden"
    if not path.is_dir():
        return "" if path.is_file() else "is not a regular file"
    if path.resolve() in visited:
        return "is a folder that was read already"
    return "is the outbox of a replay" if (path / "decisions.jsonl").is_file() else ""


def _by_numbers(path: Path) -> tuple[list[tuple[str, int]], str]:
    """2.xml comes before 10.xml."""
    parts = re.split(r"([0-9]+)", path.name)
    return list(zip(parts[::2], [*map(int, parts[1::2]), -1], strict=True)), path.name
