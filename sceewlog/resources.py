"""The files that ship with the package: bin/, etc/ and share/."""

from pathlib import Path

_PACKAGE = Path(__file__).parent

# A wheel carries them inside the package; in a checkout they lie beside it.
DATA_ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent
SHARE = DATA_ROOT / "share" / "sceewlog"
