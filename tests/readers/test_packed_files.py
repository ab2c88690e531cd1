"""Event files that are packed in a way that is not read."""

import bz2
import io
import lzma
import tarfile

import pytest

from sceewlog.errors import InputError
from sceewlog.readers.documents import read_document
from tests.support.events import scml


def tar_gz(data):
    stream, member = io.BytesIO(), tarfile.TarInfo("event.xml")
    member.size = len(data)
    with tarfile.open(fileobj=stream, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(data))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("pack", "words"),
    [(bz2.compress, "is packed with bzip2"), (lzma.compress, "is packed with xz"), (tar_gz, "is a tar archive")],
)
def test_the_message_names_the_packing_and_blames_no_encoding(pack, words, caplog):
    with pytest.raises(InputError, match=f"events: {words}.*; unpack it"):
        read_document(pack(scml().encode()), "events")
    assert not caplog.text
