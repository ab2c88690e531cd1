"""Puts the module's files into a SeisComP installation, and takes them out again."""

import fcntl
import hashlib
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path

from sceewlog.errors import InputError, describe
from sceewlog.files import read_json, write_atomically
from sceewlog.resources import DATA_ROOT
from sceewlog.seiscomp_python import adapter_command, seiscomp_environment

STATE = Path("var/lib/sceewlog/install")
_MODULES = ("sceewlog", "sceewlog_serve")
_FOLDERS = ("bin", "etc/init", "etc/defaults", "etc/descriptions", "share/sceewlog")


def check_both_pythons(root: Path) -> str:
    """In the environment that `seiscomp start` gives, so that a working module is not replaced by a broken one.

    Returns the versions of SeisComP and its Python.
    """
    ours = "Install the package for this Python first, with pip or pipx."
    theirs = (
        f"SeisComP's own Python modules need this too. `{root}/bin/seiscomp exec seiscomp-python -c 'import "
        "seiscomp.client'` must work; a NumPy that was installed over the system's is a common cause."
    )
    _try([sys.executable, "-c", "import sceewlog.daemon.adapter_link"], root, "load sceewlog", ours)
    return _try([*adapter_command(root), "--try"], root, "run sceewlog's adapter", theirs)


def _try(command: list[str], root: Path, purpose: str, advice: str) -> str:
    try:
        trial = subprocess.run(
            command, env=seiscomp_environment(root), cwd="/", capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        reason = describe(error)
    else:
        if not trial.returncode:
            return trial.stdout.strip()
        lines = trial.stderr.strip().splitlines() or [f"it ended with status {trial.returncode}"]
        reason = lines[-1].removeprefix("sceewlog: error: ")
    raise InputError(f"{command[0]} cannot {purpose}: {reason}\n{advice}\nNothing was changed.")


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() and not path.is_symlink() else ""


def _is_locked(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            fcntl.lockf(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except OSError:
        pass
    return False


def _content(source: Path) -> bytes:
    """A program is tied to this Python, in a way that survives spaces and long paths."""
    data = source.read_bytes()
    if source.parent.name != "bin":
        return data
    header = f"#!/bin/sh\n'''exec' {shlex.quote(sys.executable)} \"$0\" \"$@\"\n' '''\n"
    return header.encode() + data.partition(b"\n")[2]


class Installer:
    """The manifest holds the digest of each file that was put there. Replaced files lie under `replaced/`."""

    def __init__(self, root: Path) -> None:
        self._root = root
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
            print(f"installed {target}")

    def undo(self) -> None:
        if not self._manifest:
            raise InputError(f"{self._root}: nothing to undo; sceewlog was not installed here")
        aliases = {module: self._aliases(module) for module in _MODULES}
        self._refuse_to_strand(aliases)
        for name in list(self._manifest):
            target, replaced = self._root / name, self._root / STATE / "replaced" / name
            self._keep_if_edited(name)
            target.unlink(missing_ok=True)
            if os.path.lexists(replaced):
                shutil.move(replaced, target)
                print(f"restored {target}")
            else:
                print(f"removed {target}")
            del self._manifest[name]
            self._save()
        for module in _MODULES:
            self._remove_dangling(module, aliases[module])
        self._manifest_file.unlink()
        state = self._root / STATE.parent
        for folder in (*sorted(state.rglob("*"), reverse=True), state, self._root / "share/sceewlog"):
            with suppress(OSError):  # only empty folders go
                folder.rmdir()

    def _aliases(self, module: str) -> list[str]:
        """`seiscomp alias create` links the program, the init script and the defaults."""
        links = (path for path in (self._root / "bin").iterdir() if path.is_symlink())
        return sorted(path.name for path in links if Path(os.readlink(path)).name == module)

    def _refuse_to_strand(self, aliases: dict[str, list[str]]) -> None:
        """Without its init script, a module that runs could no longer be stopped."""
        going = [each for each in _MODULES if not os.path.lexists(self._root / STATE / f"replaced/etc/init/{each}.py")]
        names = [name for module in going for name in (module, *aliases[module])]
        if running := [name for name in names if _is_locked(self._root / "var" / "run" / f"{name}.pid")]:
            raise InputError(f"stop it first: seiscomp stop {' '.join(running)}\nNothing was changed.")

    def _remove_dangling(self, module: str, aliases: list[str]) -> None:
        """An alias stays if the original came back. Its own configuration stays in any case."""
        gone = not (self._root / "bin" / module).exists()
        for alias in aliases:
            for name in (f"bin/{alias}", f"etc/init/{alias}.py", f"etc/defaults/{alias}.cfg"):
                if (link := self._root / name).is_symlink() and not link.exists():
                    link.unlink()
                    print(f"removed {link}")
        for name in (module, *aliases):
            if not (self._root / f"etc/init/{name}.py").exists():
                (self._root / f"etc/init/{name}.auto").unlink(missing_ok=True)
        register = self._root / "etc" / "descriptions" / "aliases"
        if gone and register.is_file():
            lines = register.read_bytes().splitlines(keepends=True)
            kept = [line for line in lines if not re.fullmatch(rb"[^#=]+=\s*%b\s*" % module.encode(), line)]
            if kept != lines:
                write_atomically(register, b"".join(kept))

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
        print(f"kept {target} as {copy}")

    def _save(self) -> None:
        write_atomically(self._manifest_file, json.dumps({"version": 1, "files": self._manifest}, indent=1).encode())
