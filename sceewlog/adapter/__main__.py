"""Run as a file by seiscomp-python. Arguments: `--try`, or the daemon's command as JSON, the name and the options."""

import importlib
import importlib.util
import os
import sys


def main() -> int:
    # The package is loaded by its path. The folder around it holds libraries for another Python, such as NumPy 2.
    folder = os.path.dirname(os.path.abspath(__file__))
    sys.path[:] = [entry for entry in sys.path if os.path.realpath(entry) != os.path.realpath(folder)]
    spec = importlib.util.spec_from_file_location("sceewlog_adapter", os.path.join(folder, "__init__.py"))
    assert spec is not None
    sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        entry = importlib.import_module(".trial" if sys.argv[1] == "--try" else ".application", spec.name)
    except ImportError as error:
        reason = (str(error).strip().splitlines() or ["no reason given"])[-1]
        print(f"sceewlog: error: {sys.executable} cannot load SeisComP's bindings: {reason}", file=sys.stderr)
        return 1
    return int(entry.main(sys.argv[1:]))


if __name__ == "__main__":
    sys.exit(main())
