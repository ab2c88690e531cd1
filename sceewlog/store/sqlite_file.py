"""What a journal in an SQLite file needs: somebody may delete or replace the file while it is open."""

import sqlite3
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import InvalidatePoolError

MAX_IDLE_LOG_BYTES = 4_000_000


def files_of(path: Path) -> list[Path]:
    """The database, its write-ahead log and that log's index. SQLite would apply the log to any file of the name."""
    path = path.resolve()
    return [path, Path(f"{path}-wal"), Path(f"{path}-shm")]


def _inode(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except OSError:
        return None


def _is_empty(path: Path) -> bool:
    try:
        return not path.stat().st_size
    except OSError:
        return False


def follow_the_name(engine: sa.Engine, path: Path, on_change: Callable[[], None]) -> None:
    """No connection is handed out whose files no longer have their names."""

    @sa.event.listens_for(engine, "connect")
    def tune(connection: Any, record: Any) -> None:
        # `sceewlog serve` can then read while the daemon writes.
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = NORMAL")
        connection.execute(f"PRAGMA journal_size_limit = {MAX_IDLE_LOG_BYTES}")
        connection.execute("PRAGMA schema_version").fetchall()  # the first read opens the log
        record.info["inodes"] = {each: _inode(each) for each in files_of(path)}

    @sa.event.listens_for(engine, "checkout")
    def check(connection: Any, record: Any, _: Any) -> None:
        held: dict[Path, int | None] = record.info["inodes"]
        file = next(iter(held))
        in_place = [each for each, inode in held.items() if _inode(each) == inode]
        if len(in_place) == len(held) and not _is_empty(file):
            return
        if file in in_place and not _is_empty(file):
            in_place.remove(file)
            with suppress(sqlite3.Error):  # only the log has gone, and this connection can still save its rows
                connection.execute("PRAGMA wal_checkpoint(FULL)")
        # An emptied file goes too, or closing would copy the log's pages into it, and make it a damaged one.
        for each in in_place:
            each.unlink(missing_ok=True)
        engine.pool.dispose()
        on_change()
        raise InvalidatePoolError
