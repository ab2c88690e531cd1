"""Running the adapter in SeisComP's own Python."""

import os
import shutil
from pathlib import Path

ADAPTER = Path(__file__).absolute().parent / "adapter" / "__main__.py"


def find_root() -> Path | None:
    """The installation of $SEISCOMP_ROOT; if that is not set, the one on the PATH, else ~/seiscomp."""
    if named := os.environ.get("SEISCOMP_ROOT"):
        root = Path(named)
    else:
        root = Path(found).resolve().parent.parent if (found := shutil.which("seiscomp")) else Path.home() / "seiscomp"
    return root.absolute() if (root / "bin" / "seiscomp-python").is_file() else None


def adapter_command(root: Path) -> list[str]:
    return [str(root / "bin" / "seiscomp-python"), str(ADAPTER)]


def seiscomp_environment(root: Path) -> dict[str, str]:
    """Ours, with what `seiscomp exec` would add."""
    environment = os.environ | {"SEISCOMP_ROOT": str(root)}
    for variable, folder in (("PATH", "bin"), ("PYTHONPATH", "lib/python"), ("LD_LIBRARY_PATH", "lib")):
        known = [entry for entry in os.environ.get(variable, "").split(os.pathsep) if entry]
        environment[variable] = os.pathsep.join(dict.fromkeys([str(root / folder), *known]))
    return environment
