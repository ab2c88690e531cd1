"""SeisComP's folder and its command `seiscomp`, as an operator has them."""

import os
import shutil
import subprocess
from pathlib import Path

from tests.support.common import plain_environment, seiscomp_python, seiscomp_root


def copy_of_seiscomp(folder):
    """A copy of the installation, so that the real one is not changed."""
    copy = folder / "seiscomp"
    for name in ("bin", "etc"):
        shutil.copytree(
            seiscomp_root() / name, copy / name, symlinks=True, ignore=shutil.ignore_patterns("sceewlog*", "*.auto")
        )
    (copy / "lib").symlink_to(seiscomp_root() / "lib")
    (copy / "share").mkdir()
    for name in ("plugins", "xml", "db"):
        (copy / "share" / name).symlink_to(seiscomp_root() / "share" / name)
    return copy


def control(root, folder, *words):
    command = [root / "bin/seiscomp", "--asroot", *words]
    # The command runs itself again with the python3 of the PATH, which on an operator's host is SeisComP's.
    python = subprocess.check_output([seiscomp_python(root), "-c", "import sys; print(sys.executable)"], text=True)
    environment = plain_environment(folder) | {"PATH": f"{Path(python.strip()).parent}:{os.environ['PATH']}"}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60).stdout
