"""The configuration as SeisComP's own reader sees it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from seiscomp import config, system

from sceewlog.config.load import apply_overrides, read_entries
from sceewlog.config.paths import Installation
from sceewlog.config.syntax import Entry
from sceewlog.errors import InputError
from sceewlog.files import decode, marked_encoding, read_bytes


def installation_of(name: str) -> Installation:
    environment = system.Environment.Instance()
    return Installation(name, Path(environment.installDir()), Path(environment.configDir()))


def read_live_entries(
    installation: Installation, config_file: str | None, overrides: Sequence[str]
) -> dict[str, Entry]:
    parsed = config.Config()
    if config_file is None:
        files = list(filter(Path.exists, installation.config_files()))
        accepted = system.Environment.Instance().initConfig(parsed, installation.name)
    else:
        files = [installation.path(config_file)]
        accepted = files[0].is_file() and parsed.readConfig(str(files[0]))
    for path in files:
        encoding = marked_encoding(read_bytes(path))
        if encoding and (encoding != "utf-8-sig" or not accepted):
            cause = "starts with a byte-order mark" if encoding == "utf-8-sig" else f"is saved as {encoding.upper()}"
            raise InputError(f"{path}: {cause}, which SeisComP cannot read; save it as UTF-8 without a byte-order mark")
    if not accepted:
        read_entries(installation, config_file, ())  # names the file and line
        raise InputError(f"SeisComP rejects one of {', '.join(map(str, files))}")
    entries = {}
    for key in parsed.names():
        symbol: Any = parsed.symbolTable().get(key)
        where, shipped = f"{symbol.uri}:{symbol.line}", Path(symbol.uri).parent == installation.defaults
        values = tuple(_text(value, symbol.uri) for value in parsed.getStrings(key))
        entries[_text(key, symbol.uri)] = Entry(values, where, shipped and config_file is None)
    apply_overrides(entries, overrides)
    return entries


def _text(text: str, name: str) -> str:
    """SeisComP passes bytes on as they are: a byte-order mark, or Latin-1."""
    return text if text.isascii() else decode(text.encode(errors="surrogateescape"), name)
