"""Where a replay leaves its messages and decisions."""

import json
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sceewlog.delivery.own_files import OwnFiles
from sceewlog.errors import InputError, describe
from sceewlog.files import safe_name
from sceewlog.model import Decision

_DECISIONS = Path("decisions.jsonl")


def replay_files(folder: Path) -> OwnFiles:
    return OwnFiles(folder, ".sceewlog-replay")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be written: {describe(error)}") from error


class Outbox:
    """It first removes what the last replay wrote, whose messages would pass for this one's, but none of `inputs`."""

    def __init__(self, folder: Path, savedir: Path | None = None, inputs: Collection[Path] = ()) -> None:
        self.folder = folder
        self.counts: Counter[str] = Counter()
        self._files = replay_files(folder)
        self._reports = savedir.absolute() if savedir else Path("reports")
        try:
            self._files.remove_earlier(inputs)
            self._decisions = self._files.make_room(_DECISIONS).open("x", encoding="utf-8", buffering=1)
        except OSError as error:
            raise InputError(f"{folder}: cannot serve as the outbox: {describe(error)}") from error

    def put(self, destination: str, event_key: str, extension: str, body: bytes) -> None:
        folder = safe_name(destination)
        self.counts[folder] += 1
        with _writing(self.folder / folder):
            self._files.write(Path(folder, f"{self.counts[folder]:03d}-{safe_name(event_key)}.{extension}"), body)

    def put_report(self, name: str, body: bytes) -> Path:
        with _writing(self.folder / self._reports):
            return self._files.write(self._reports / name, body)

    def note(self, decision: Decision) -> None:
        line = {
            "event": decision.event_key,
            "magnitude": decision.magnitude_id,
            "outcome": decision.outcome.value,
            "profile": decision.alert.profile if decision.alert else None,
            "score": None if decision.score is None else round(decision.score, 9),
            "reason": decision.reason,
            "number": decision.alert.number if decision.alert else None,
        }
        with _writing(self.folder / _DECISIONS):
            self._decisions.write(json.dumps(line) + "\n")

    def close(self) -> None:
        with suppress(OSError):  # each line was flushed, and a failure reported then
            self._decisions.close()
            self._files.adopt(_DECISIONS)
