"""A whole copy of the journal in one SQLite file, whatever its database, and the way back."""

import json
import os
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from sceewlog.errors import InputError
from sceewlog.store import schema
from sceewlog.store.database import Database, WrongVersion, explain
from sceewlog.store.journal import STATUS_EVERY_S
from sceewlog.store.sqlite_file import files_of

_ROWS_AT_ONCE = 200
_STOP_FIRST = "stop every daemon and `sceewlog serve` that uses it first. Nothing was changed."


def back_up(journal: Database, file: Path) -> None:
    """Writers do not wait for it."""
    for each in files_of(file):
        if os.path.lexists(each):
            raise InputError(f"{each}: exists already, and a backup replaces nothing")
    with journal.reading() as source, _draft_of(file) as draft:
        _copy(source, draft)
        draft.rename(file)


def restore(journal: Database, file: Path, folder: Path) -> Path | None:
    """Returns where the journal that was there is kept: beside it, or for a server's in the `folder`."""
    if journal.file and journal.file.resolve() == file.resolve():
        raise InputError(f"{file}: is the journal itself")
    with _file(file).reading() as source:
        if journal.file:
            return _replace_file(source, journal.file.resolve())
        _check(source)
        try:
            return _replace_rows(source, journal, _unused(folder / f"{journal.module}.sqlite"))
        except (SQLAlchemyError, WrongVersion) as error:
            raise InputError(f"{journal.name}: {explain(error)}. Nothing was changed.") from error
        finally:
            journal.engine.dispose()


def _file(path: Path) -> Database:
    return Database(sa.URL.create("sqlite", database=str(path.absolute())), "", only_reads=True)


@contextmanager
def _draft_of(file: Path) -> Iterator[Path]:
    """A copy gets its name only once it is whole. It is for its owner's eyes, as it tells where phones are."""
    draft = file.with_name(f".{file.name}.{os.getpid()}.part")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        draft.touch(0o600, exist_ok=False)
        yield draft
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"{file}: cannot be written: {explain(error)}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _copy(source: sa.Connection, draft: Path) -> None:
    engine = _file(draft).engine
    try:
        with engine.begin() as target:
            if source.dialect.name == "sqlite":
                source.connection.backup(target.connection.driver_connection)
                target.exec_driver_sql("PRAGMA journal_mode = DELETE")  # so that it is one file, also when it is read
            else:
                schema.metadata.create_all(target)
                _copy_rows(source, target)
            _check(target)
    finally:
        engine.dispose()


def _check(connection: sa.Connection) -> None:
    if (verdict := connection.exec_driver_sql("PRAGMA quick_check(1)").scalar()) != "ok":
        raise InputError(f"the journal to be copied is damaged: {' '.join(str(verdict).split())}")


def _copy_rows(source: sa.Connection, target: sa.Connection) -> None:
    """An older journal lacks tables and columns. Rows are numbered anew, so that no counter falls behind."""
    inspector = sa.inspect(source)
    for table in [each for each in schema.metadata.tables.values() if inspector.has_table(each.name)]:
        present = {each["name"] for each in inspector.get_columns(table.name)} - {"id"}
        query = sa.select(*(each for each in table.c if each.name in present)).order_by(*table.primary_key)
        for rows in source.execute(query.execution_options(yield_per=_ROWS_AT_ONCE)).mappings().partitions():
            target.execute(table.insert(), [dict(row) for row in rows])


def _replace_file(source: sa.Connection, file: Path) -> Path | None:
    kept = _unused(file)
    with _draft_of(file) as draft:
        _copy(source, draft)
        if file.exists():
            _refuse_if_open(file)
            shutil.copymode(file, draft)
        # The log that a kill has left goes with its own database, or it would be applied to the restored one.
        for old, new in zip(files_of(file), files_of(kept), strict=True):
            with suppress(FileNotFoundError):
                old.rename(new)
        draft.rename(file)
    return kept if kept.exists() else None


def _refuse_if_open(file: Path) -> None:
    try:
        with closing(sqlite3.connect(file, timeout=1)) as connection:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            connection.execute("BEGIN EXCLUSIVE")
    except sqlite3.DatabaseError as error:
        if "locked" in str(error):  # else it is damaged, which is what a restore is for
            raise InputError(f"{file}: is in use; {_STOP_FIRST}") from error


def _replace_rows(source: sa.Connection, journal: Database, kept: Path) -> Path:
    journal.prepare()
    with journal.engine.connect() as connection:
        for row in connection.execute(sa.select(schema.status)):
            if json.loads(row.data).get("running") and abs(time.time() - row.time) < 5 * STATUS_EVERY_S:
                raise InputError(f"{journal.name}: is in use by {row.instance}; {_STOP_FIRST}")
    back_up(journal, kept)
    with journal.engine.begin() as target:
        for table in schema.metadata.tables.values():
            target.execute(table.delete())
        _copy_rows(source, target)
    return kept


def _unused(file: Path) -> Path:
    names = (Path(f"{file}.before-restore.{number}") for number in count(1))
    return next(name for name in names if not any(map(os.path.lexists, files_of(name))))
