"""Output in a folder that may also hold other people's files."""

import hashlib
import json
import logging
import os
from collections.abc import Collection
from contextlib import suppress
from itertools import count
from pathlib import Path

log = logging.getLogger(__name__)


class OwnFiles:
    """Records each file that it writes, with its checksum, in the file `record` of the folder. Raises OSError.

    Only a recorded file that nobody has changed since is ever removed or replaced. Any other file that is in the way
    is kept under its name and a number. Files outside the folder are recorded by their full path, and never removed.
    """

    def __init__(self, folder: Path, record: str) -> None:
        self.folder = folder
        self._record = folder / record
        self._checksums: dict[str, str] = {}
        with suppress(OSError):
            for line in self._record.read_text("utf-8", "replace").splitlines():
                with suppress(ValueError, TypeError, KeyError):
                    entry = json.loads(line)
                    self._checksums[str(entry["file"])] = str(entry["sha256"])

    def paths(self) -> set[Path]:
        return {(self.folder / name).resolve() for name in self._checksums if "\0" not in name}

    def remove_earlier(self, spared: Collection[Path] = ()) -> None:
        """Whatever lies at or under a `spared` path stays, and is no longer our own."""
        self.folder.mkdir(parents=True, exist_ok=True)
        recorded, self._checksums = self._checksums, {}
        for name, checksum in recorded.items():
            if _checksum(self.folder / name) != checksum:
                continue
            if any((self.folder / name).resolve().is_relative_to(each) for each in spared):
                continue
            if Path(name).is_absolute() or ".." in Path(name).parts:
                self._checksums[name] = checksum
            else:
                (self.folder / name).unlink()
        self._record.unlink(missing_ok=True)
        for name, checksum in self._checksums.items():
            self._note(name, checksum)

    def write(self, name: Path, data: bytes) -> Path:
        """`name` is relative to the folder, or a full path."""
        path, checksum = self.folder / name, hashlib.sha256(data).hexdigest()
        # A file that is right already stays whose it is.
        if _checksum(path) != checksum:
            with self.make_room(name).open("xb") as stream:
                stream.write(data)
            self._note(str(name), checksum)
        return path

    def make_room(self, name: Path) -> Path:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if str(name) in self._checksums and _checksum(path) == self._checksums[str(name)]:
            path.unlink()
        elif os.path.lexists(path):
            kept = next(each for number in count(1) if not os.path.lexists(each := Path(f"{path}.{number}")))
            path.rename(kept)
            log.warning("%s is not recorded as our own, or was changed since; it is kept as %s", path, kept.name)
        return path

    def adopt(self, name: Path) -> None:
        """Record a file that was written after `make_room`."""
        if checksum := _checksum(self.folder / name):
            self._note(str(name), checksum)

    def _note(self, name: str, checksum: str) -> None:
        self._checksums[name] = checksum
        with self._record.open("a", encoding="utf-8") as stream:
            stream.write(json.dumps({"file": name, "sha256": checksum}) + "\n")


def _checksum(path: Path) -> str | None:
    """Of a regular file."""
    if not os.path.isfile(path) or path.is_symlink():
        return None
    checksum = hashlib.sha256()
    with path.open("rb") as stream:
        while piece := stream.read(2**20):
            checksum.update(piece)
    return checksum.hexdigest()
