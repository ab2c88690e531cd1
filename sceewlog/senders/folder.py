"""Writes each message as a file."""

from itertools import count
from pathlib import Path

from sceewlog.errors import describe
from sceewlog.files import write_atomically
from sceewlog.formats.base import Message
from sceewlog.senders.base import Result, Sender, delivered, retry


class FolderSender(Sender):
    """A name without tags is one file that always holds the latest message. Otherwise no message replaces another."""

    def __init__(self, folder: Path, one_file: bool) -> None:
        self.address = str(folder)
        self._folder = folder
        self._one_file = one_file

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
