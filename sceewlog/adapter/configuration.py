"""The cfg files as SeisComP's own reader sees them."""

import os
from typing import Any, Dict, Optional, Tuple

from seiscomp import config, system

Symbols = Dict[str, Tuple[Tuple[str, ...], str, int]]
"""By key: the values, the file and the line."""


def folders() -> Tuple[str, str]:
    """The installation, and the user's own folder."""
    environment = system.Environment.Instance()
    return environment.installDir(), environment.configDir()


def read_symbols(name: str, config_file: Optional[str]) -> Optional[Symbols]:
    """None if SeisComP rejects a file."""
    parsed, environment = config.Config(), system.Environment.Instance()
    if config_file is None:
        accepted = environment.initConfig(parsed, name)
    else:
        path = environment.absolutePath(config_file)
        accepted = os.path.isfile(path.encode(errors="surrogateescape")) and parsed.readConfig(path)
    if not accepted:
        return None
    symbols: Symbols = {}
    table = parsed.symbolTable()
    for key in parsed.names():
        symbol: Any = table.get(key)
        symbols[key] = (tuple(parsed.getStrings(key)), symbol.uri, symbol.line)
    return symbols
