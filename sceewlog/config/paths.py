"""SeisComP's folders, and the placeholders that stand for them."""

import os
import re
import socket
from dataclasses import dataclass
from pathlib import Path

from sceewlog.resources import SHARE


@dataclass(frozen=True)
class Installation:
    """Where this module lives. `name` is sceewlog or an alias."""

    name: str
    root: Path
    local: Path

    @classmethod
    def from_environment(cls, name: str) -> "Installation":
        return cls(
            name,
            Path(os.environ.get("SEISCOMP_ROOT") or Path.home() / "seiscomp"),
            Path(os.environ.get("SEISCOMP_LOCAL_CONFIG") or Path.home() / ".seiscomp"),
        )

    @property
    def defaults(self) -> Path:
        return self.root / "etc" / "defaults"

    def config_files(self) -> list[Path]:
        folders = (self.defaults, self.root / "etc", self.local)
        return [folder / f"{name}.cfg" for folder in folders for name in ("global", self.name)]

    def expand(self, text: str) -> str:
        places = {
            "ROOTDIR": self.root,
            "DATADIR": self.root / "share",
            "CONFIGDIR": self.local,
            "LOGDIR": self.local / "log",
            "SYSTEMCONFIGDIR": self.root / "etc",
            "DEFAULTCONFIGDIR": self.defaults,
            "KEYDIR": self.root / "etc" / "key",
            "HOMEDIR": Path.home(),
            "appname": self.name,
            "hostname": socket.gethostname(),
        }
        return re.sub("@(" + "|".join(places) + ")@", lambda match: str(places[match[1]]), text)

    def path(self, text: str) -> Path:
        path = Path(os.path.abspath(os.path.expanduser(self.expand(text))))
        # The shipped data also serves where `sceewlog install` has not run.
        not_installed = path.parent == self.root / "share" / "sceewlog" and not os.path.exists(path)
        return SHARE / path.name if not_installed and (SHARE / path.name).is_file() else path
