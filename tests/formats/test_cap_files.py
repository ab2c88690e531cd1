"""CAP files under the shared faults, on a real folder."""

import pytest

from tests.support.fault_suite import FaultSuite, Rig


class FolderRig(Rig):
    max_copies = 1

    def __init__(self, folder):
        self._folder, self._aside = folder / "cap", folder / "aside"
        self.settings = {"destinations": "cap", "destination.cap.type": "cap-file"}
        self.settings["destination.cap.folder"] = self._folder

    def received(self):
        return [path.read_bytes() for path in self._folder.glob("*.xml")]

    def refuse(self):
        self._folder.rename(self._aside)
        self._folder.write_text("a file in the folder's place")

    def heal(self):
        self._folder.unlink()
        self._folder.mkdir(exist_ok=True)
        for path in self._aside.iterdir():
            path.rename(self._folder / path.name)


class TestCapFiles(
    FaultSuite,
    slow_answer="a write has no answer that could be late",
    hang="a write to a hung file system cannot be given up, and every later one would hang too",
    partial_failure="a file appears whole or not at all",
    lost_credentials="a folder has no login",
):
    @pytest.fixture
    def rig(self, tmp_path):
        return FolderRig(tmp_path)
