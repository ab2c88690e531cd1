"""The command in the tests' own process, where a new one would prove nothing more."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout

import pytest

from sceewlog.cli import main
from sceewlog.logs import log


class Command:
    """It runs in `folder`, with no configuration file, and a replay makes no HTML reports."""

    def __init__(self, folder, *arguments):
        self.folder = folder
        arguments = [*map(str, arguments), "--config-file", "/dev/null", "--report.html=false"]
        out, err = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
        level = log.level
        with pytest.MonkeyPatch.context() as patch, redirect_stdout(out), redirect_stderr(err):
            patch.chdir(folder)
            patch.setenv("SEISCOMP_ROOT", str(folder / "no-seiscomp"))
            patch.setattr(sys, "argv", ["sceewlog", *arguments])
            for name in ("handlers", "propagate"):
                patch.setattr(log, name, getattr(log, name))
            try:
                self.status = main()
            except SystemExit as stop:
                self.status = stop.code
        log.setLevel(level)
        out.flush()
        self.stdout, self.stderr = out.buffer.getvalue().decode(), err.getvalue()

    @property
    def decisions(self):
        assert self.status == 0, self.stderr
        return [json.loads(line) for line in (self.folder / "sceewlog-out/decisions.jsonl").read_text().splitlines()]
