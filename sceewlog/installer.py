"""Puts the module's files into a SeisComP installation, and takes them out again."""

import hashlib
import json
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path

from sceewlog.errors import InputError
from sceewlog.files import read_json, write_atomically
from sceewlog.resources import DATA_ROOT

STATE = Path("var/lib/sceewlog/install")
_FOLDERS = ("bin", "etc/init", "etc/defaults", "etc/descriptions", "share/sceewlog")


def check_bindings(root: Path) -> None:
    """In the environment that `seiscomp start` gives, so that a working module is not replaced by a broken one."""
    environment = os.environ | {"SEISCOMP_ROOT": str(root)}
    for variable, folder in (("PYTHONPATH", root / "lib" / "python"), ("LD_LIBRARY_PATH", root / "lib")):
        environment[variable] = os.pathsep.join(filter(None, [str(folder), os.environ.get(variable)]))
    for module, advice in (
        ("sceewlog.cli", "Install the package for this Python first, with pip."),
        (
            "seiscomp.client",
            "SeisComP's bindings load only in the Python version that they were built for, which "
            f"`{root}/bin/seiscomp-python --version` shows. Install sceewlog in a virtual environment made by "
            f"`{root}/bin/seiscomp-python -m venv --system-site-packages DIR`, and run its `sceewlog install`.",
        ),
    ):
        trial = subprocess.run(
            [sys.executable, "-c", f"import {module}"],
            env=environment,
            cwd="/",
            capture_output=True,
            text=True,
            errors="replace",
        )
        if trial.returncode:
            reason = (trial.stderr.strip().splitlines() or [f"it ended with status {trial.returncode}"])[-1]
            version = ".".join(map(str, sys.version_info[:2]))
            raise InputError(
                f"{sys.executable} (Python {version}) cannot load {module}: {reason}\n{advice}\nNothing was changed."
            )


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() and not path.is_symlink() else ""


def _content(source: Path) -> bytes:
    """A program is tied to this Python, in a way that survives spaces and long paths."""
    data = source.read_bytes()
    if source.parent.name != "bin":
        return data
    header = f"#!/bin/sh\n'''exec' {shlex.quote(sys.executable)} \"$0\" \"$@\"\n' '''\n"
    return header.encode() + data.partition(b"\n")[2]


class Installer:
    """The manifest holds the digest of each file that was put there. Replaced files lie under `replaced/`."""

    def __init__(self, root: Path, say: Callable[[str], None]) -> None:
        self._root = root
        self._say = say
        self._manifest_file = root / STATE / "manifest.json"
        self._manifest: dict[str, str] = read_json(self._manifest_file)["files"] if self._manifest_file.exists() else {}

    def install(self) -> None:
        for source in sorted(path for folder in _FOLDERS for path in (DATA_ROOT / folder).iterdir() if path.is_file()):
            name = source.relative_to(DATA_ROOT).as_posix()
            target, content = self._root / name, _content(source)
            if name not in self._manifest and os.path.lexists(target):
                self._keep(target, self._root / STATE / "replaced" / name)
            else:
                self._keep_if_edited(name)
            # Noted first, so that an interrupted installation can be undone too.
            self._manifest[name] = hashlib.sha256(content).hexdigest()
            self._save()
            write_atomically(target, content)
            target.chmod(0o755 if name.startswith("bin/") else 0o644)
            self._say(f"installed {target}")

    def undo(self) -> None:
        if not self._manifest:
            raise InputError(f"{self._root}: nothing to undo; sceewlog was not installed here")
        for name in list(self._manifest):
            target, replaced = self._root / name, self._root / STATE / "replaced" / name
            self._keep_if_edited(name)
            target.unlink(missing_ok=True)
            if os.path.lexists(replaced):
                shutil.move(replaced, target)
                self._say(f"restored {target}")
            else:
                self._say(f"removed {target}")
            del self._manifest[name]
            self._save()
        self._manifest_file.unlink()
        for folder in (
            *sorted((self._root / STATE.parent).rglob("*"), reverse=True),
            self._root / STATE.parent,
            self._root / "share/sceewlog",
        ):
            with suppress(OSError):  # only empty folders go
                folder.rmdir()

    def _keep_if_edited(self, name: str) -> None:
        target = self._root / name
        if os.path.lexists(target) and _digest(target) != self._manifest[name]:
            self._keep(target, self._root / STATE / "edited" / name)

    def _keep(self, target: Path, wanted: Path) -> None:
        copy = next(
            each for number in count() if not os.path.lexists(each := Path(f"{wanted}.{number}") if number else wanted)
        )
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(target, copy, follow_symlinks=False)
        self._say(f"kept {target} as {copy}")

    def _save(self) -> None:
        write_atomically(self._manifest_file, json.dumps({"version": 1, "files": self._manifest}, indent=1).encode())
