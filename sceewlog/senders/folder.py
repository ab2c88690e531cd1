"""Writes each message as a file."""

import tempfile
from itertools import count
from pathlib import Path

from sceewlog.errors import describe
from sceewlog.files import write_atomically
from sceewlog.formats.base import Message
from sceewlog.senders import probing
from sceewlog.senders.base import Result, Sender, delivered, retry


class FolderSender(Sender):
    """A name without tags is one file that always holds the latest message. Otherwise no message replaces another."""

    def __init__(self, folder: Path, one_file: bool, test_file: Path | None = None) -> None:
        self.address = str(folder)
        self._folder = folder
        self._one_file = one_file
        self._test_file = test_file

    def send(self, message: Message) -> Result:
        path = wanted = self._folder / message.parts[0]
        try:
            for copy in count(2):
                if self._one_file or not path.exists() or path.read_bytes() == message.body:
                    break
                path = wanted.with_name(f"{wanted.stem}-{copy}{wanted.suffix}")
            write_atomically(path, message.body, durable=True)
        except OSError as error:
            return retry(f"{path}: {describe(error)}")
        return delivered(path.name, str(path))

    def probe(self, message: Message) -> Result:
        return probing.within(probing.LANE_WAIT_S, lambda: self._try_folders(message.body))

    def _try_folders(self, body: bytes) -> Result:
        path = self._folder
        try:
            path.mkdir(parents=True, exist_ok=True)
            # It has no name where the system allows that, and holds no message in any case.
            with tempfile.TemporaryFile(dir=path, prefix=".", suffix=".part") as stream:
                stream.write(b" " * len(body))
            if self._test_file is None:
                return delivered("the folder is writable; no file was written, as no testFolder is set")
            write_atomically(path := self._test_file, body)
        except OSError as error:
            return retry(f"{path}: {describe(error)}")
        return delivered(f"the folder is writable, and {path} was written", str(path))
