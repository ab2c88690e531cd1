"""Where a replay leaves its messages and decisions."""

import json
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path

from sceewlog.errors import InputError, describe
from sceewlog.files import safe_name
from sceewlog.model import Decision

_OWN_FILE = re.compile(r"\d{3,}-.+\.\w+|.+_report\.(txt|html)")


class Outbox:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.counts: Counter[str] = Counter()
        self._log = folder / "decisions.jsonl"
        try:
            if self._log.exists():
                self._clear_earlier_replay()
            folder.mkdir(parents=True, exist_ok=True)
            self._decisions = self._log.open("w", encoding="utf-8", buffering=1)
        except OSError as error:
            raise InputError(f"{folder}: cannot serve as the outbox: {describe(error)}") from error

    def put(self, destination: str, event_id: str, extension: str, body: bytes) -> None:
        folder = self.folder / safe_name(destination)
        self.counts[folder.name] += 1
        try:
            folder.mkdir(exist_ok=True)
            (folder / f"{self.counts[folder.name]:03d}-{safe_name(event_id)}.{extension}").write_bytes(body)
        except OSError as error:
            raise InputError(f"{folder}: cannot be written: {describe(error)}") from error

    def note(self, decision: Decision) -> None:
        line = {
            "event": decision.event_id,
            "magnitude": decision.magnitude_id,
            "outcome": decision.outcome.value,
            "profile": decision.alert.profile if decision.alert else None,
            "score": None if decision.score is None else round(decision.score, 9),
            "reason": decision.reason,
            "number": decision.alert.number if decision.alert else None,
        }
        try:
            self._decisions.write(json.dumps(line) + "\n")
        except OSError as error:
            raise InputError(f"{self._log}: cannot be written: {describe(error)}") from error

    def close(self) -> None:
        with suppress(OSError):  # each line was flushed, and a failure reported then
            self._decisions.close()

    def _clear_earlier_replay(self) -> None:
        """Its messages would pass for this one's. Files with other names stay."""
        for path in self.folder.glob("*/*"):
            if _OWN_FILE.fullmatch(path.name) and path.is_file() and not path.parent.is_symlink():
                path.unlink()
