"""One file as a stream of limited size, also from gzip or from a ZIP archive as GeoNames publishes it."""

import io
import os
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from sceewlog.errors import InputError, describe

_BUFFER_BYTES = 2**16


class _Limited(io.RawIOBase):
    def __init__(self, source: Any, limit: int, refusal: InputError) -> None:
        self._source, self._left, self._refusal = source, limit, refusal

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size: int = self._source.readinto(buffer)
        self._left -= size
        if self._left < 0:
            raise self._refusal
        return size


@contextmanager
def opened(path: Path, limit: int, advice: str) -> Iterator[io.BufferedReader]:
    refusal = InputError(f"{path}: larger than the limit of {limit // 2**20} MiB; {advice}")
    try:
        with ExitStack() as stack:
            source: Any = stack.enter_context(path.open("rb"))
            start, size = source.peek(4), os.fstat(source.fileno()).st_size
            if start.startswith(b"PK\x03\x04"):
                source, size = stack.enter_context(_only_member(source, path))
            elif start.startswith(b"\x1f\x8b"):
                import gzip

                source = stack.enter_context(gzip.open(source))
            if size > limit:
                raise refusal
            yield io.BufferedReader(_Limited(source, limit, refusal), _BUFFER_BYTES)
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {describe(error)}") from error


@contextmanager
def _only_member(file: Any, path: Path) -> Iterator[tuple[Any, int]]:
    import zipfile

    try:
        with zipfile.ZipFile(file) as archive:
            members = [each for each in archive.infolist() if not each.is_dir()]
            members = [each for each in members if not Path(each.filename).name.lower().startswith(("readme", "."))]
            if len(members) != 1:
                raise InputError(f"{path}: is a ZIP archive of {len(members)} files; unpack it and name one")
            with archive.open(members[0]) as member:
                yield member, members[0].file_size
    except (zipfile.BadZipFile, RuntimeError) as error:  # the latter for a password or an unknown method
        raise InputError(f"{path}: cannot be unpacked: {describe(error)}") from error
