"""`sceewlog install`"""

import argparse
from pathlib import Path

from sceewlog.config.paths import Installation
from sceewlog.errors import InputError, describe
from sceewlog.installer import Installer, check_both_pythons
from sceewlog.seiscomp_python import find_root


def run(name: str, arguments: list[str]) -> int:
    description = "Put the module into a SeisComP installation. Your own configuration is not touched."
    parser = argparse.ArgumentParser("sceewlog install", description=description, allow_abbrev=False)
    parser.add_argument("--root", metavar="DIR", help="the installation; by default $SEISCOMP_ROOT, else ~/seiscomp")
    parser.add_argument("--undo", action="store_true", help="remove it, and put back what it replaced")
    options = parser.parse_args(arguments)
    named = Path(options.root).expanduser() if options.root else None
    root = (named or find_root() or Installation.from_environment(name).root).absolute()
    if not (root / "bin" / "seiscomp").is_file():
        raise InputError(f"{root}: no SeisComP here (bin/seiscomp is missing); set SEISCOMP_ROOT or use --root")
    try:
        installer = Installer(root)
        if options.undo:
            installer.undo()
        else:
            print(f"found {check_both_pythons(root)}")
            installer.install()
    except OSError as error:
        raise InputError(f"{error.filename or root}: {describe(error)}") from error
    print(
        "Done. If the original is back, next: seiscomp restart sceewlog"
        if options.undo
        else f"Done. Next: configure it in {root}/etc/sceewlog.cfg, run seiscomp exec sceewlog --check-config, "
        "and then seiscomp restart sceewlog, and sceewlog_serve if you use the pages"
    )
    return 0
