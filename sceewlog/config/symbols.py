"""The configuration from what SeisComP's own reader found in the files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from sceewlog.config.load import Configuration, apply_overrides, configure, read_entries
from sceewlog.config.paths import Installation
from sceewlog.config.syntax import MAX_CONFIG_BYTES, Entry
from sceewlog.errors import InputError
from sceewlog.files import decode, marked_encoding, read_bytes

Symbols = Mapping[str, tuple[Sequence[str], str, int]]
"""By key: the values, the file and the line."""


def configure_from_symbols(
    symbols: Symbols | None, installation: Installation, config_file: str | None, overrides: Sequence[str]
) -> Configuration:
    """`symbols` is None if SeisComP rejected a file."""
    files = [installation.path(config_file)] if config_file else list(filter(Path.exists, installation.config_files()))
    # SeisComP can accept a file in UTF-16, and then finds keys full of zero bytes.
    unreadable = symbols is None or any("\0" in key for key in symbols)
    # A daemon that is started again gets the symbols of the last start or reload, whatever the files hold by then.
    for path in files if unreadable else ():
        if encoding := marked_encoding(read_bytes(path, MAX_CONFIG_BYTES)):
            cause = "starts with a byte-order mark" if encoding == "utf-8-sig" else f"is saved as {encoding.upper()}"
            raise InputError(f"{path}: {cause}, which SeisComP cannot read; save it as UTF-8 without a byte-order mark")
    if symbols is None:
        read_entries(installation, config_file, ())  # names the file and line
        raise InputError(f"SeisComP rejects one of {', '.join(map(str, files))}")
    entries = {}
    for key, (values, file, line) in symbols.items():
        shipped = config_file is None and Path(file).parent == installation.defaults
        entries[_text(key, file)] = Entry(tuple(_text(value, file) for value in values), f"{file}:{line}", shipped)
    apply_overrides(entries, overrides)
    return configure(entries, installation)


def _text(text: str, name: str) -> str:
    """SeisComP passes bytes on as they are: a byte-order mark, or Latin-1."""
    return text if text.isascii() else decode(text.encode(errors="surrogateescape"), name)
