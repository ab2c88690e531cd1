"""Opening the journal's database."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, SQLAlchemyError

from sceewlog.errors import InputError, describe
from sceewlog.store import schema
from sceewlog.store.sqlite_file import follow_the_name

_DRIVERS = {"postgres": "postgresql+psycopg2", "postgresql": "postgresql+psycopg2"}
_DRIVERS |= {"mysql": "mysql+pymysql", "mariadb": "mariadb+pymysql"}
_TIMEOUTS: dict[str, dict[str, Any]] = {
    "pysqlite": {"timeout": 2, "check_same_thread": False},
    "psycopg2": {"connect_timeout": 5, "tcp_user_timeout": 30_000},
    "pymysql": {"connect_timeout": 5, "read_timeout": 30, "write_timeout": 30, "charset": "utf8mb4"},
}


class WrongVersion(Exception):
    """The database was written by a later release, and is left as it is."""


FAULTS = (SQLAlchemyError, OSError, WrongVersion)


def explain(error: BaseException) -> str:
    """The driver's own words, without the statement."""
    return describe(getattr(error, "orig", None) or error)[:300]


class Database:
    """Making one connects to nothing. Phones belong to the `module`, and all else to the `instance`."""

    def __init__(self, address: str | sa.URL, module: str, instance: str = "", only_reads: bool = False) -> None:
        self.module = module[:100]
        self.instance = (instance or module)[:100]
        self.salt = ""
        try:
            url = sa.make_url(address)
            if url.get_backend_name() == "sqlite" and url.database:
                url = url.set(database=os.path.expanduser(url.database))
            url = url.set(drivername=_DRIVERS.get(url.drivername, url.drivername))
            options = _TIMEOUTS.get(url.get_driver_name(), {})
            self.engine = sa.create_engine(url, connect_args=options, hide_parameters=True, pool_pre_ping=True)
        except (ArgumentError, ValueError):
            raise InputError(
                "journal.url: must be like sqlite:////path/file or postgresql://user:password@host/name"
            ) from None
        except ImportError as error:
            raise InputError(f"journal.url: needs {error.name}: install the extra [postgresql] or [mariadb]") from None
        self.name = url.set(query={}).render_as_string(hide_password=True)
        self.file = Path(url.database) if url.get_backend_name() == "sqlite" and url.database else None
        if self.file and not only_reads:
            follow_the_name(self.engine, self.file, self._forget_salt)

    def prepare(self) -> None:
        """Make the tables if they are missing, and bring those of an earlier release up to date."""
        if self.file:
            self.file.parent.mkdir(parents=True, exist_ok=True)
        with self.engine.begin() as connection:
            salt = self.salt or secrets.token_hex(16)  # `sceewlog serve` does not notice tables that are made anew
            schema.meta.create(connection, checkfirst=True)
            known = {row.name: row.value for row in connection.execute(sa.select(schema.meta))}
            version = _version(known)
            schema.metadata.create_all(connection)
            _add_columns(connection)
            if version < schema.SCHEMA_VERSION:
                newest = schema.meta.update().where(schema.meta.c.name == "schema_version")
                connection.execute(newest.values(value=str(schema.SCHEMA_VERSION)))
            for name, value in (("schema_version", str(schema.SCHEMA_VERSION)), ("salt", salt)):
                if name not in known:
                    connection.execute(schema.meta.insert().values(name=name, value=value))
                    known[name] = value
        self.salt = known["salt"]

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """For a command: a journal that exists already. A server shows it as of one moment."""
        if self.file and not self.file.exists():
            raise InputError(f"{self.file}: there is no such journal")
        try:
            with self.engine.connect() as connection:
                if not self.file:
                    connection.execution_options(isolation_level="REPEATABLE READ")
                if not sa.inspect(connection).has_table(schema.meta.name):
                    raise InputError(f"{self.file or self.name}: it is empty, or no journal of sceewlog")
                _version({row.name: row.value for row in connection.execute(sa.select(schema.meta))})
                yield connection
        except (SQLAlchemyError, WrongVersion) as error:
            raise InputError(f"{self.file or self.name}: {explain(error)}") from error
        finally:
            self.engine.dispose()

    def flush(self) -> None:
        """Have the disk hold all that is committed, in the file itself unless a reader is in the way."""
        if self.file:
            with self.engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)")

    def _forget_salt(self) -> None:
        self.salt = ""


def _version(meta: dict[str, str]) -> int:
    version = meta.get("schema_version", str(schema.SCHEMA_VERSION))
    if version not in map(str, range(1, schema.SCHEMA_VERSION + 1)):
        raise WrongVersion(f"its schema version is {version}, not {schema.SCHEMA_VERSION}")
    return int(version)


def _add_columns(connection: sa.Connection) -> None:
    """Not every database can undo a changed table, so a migration that was cut short can be run again."""
    for column in schema.ADDED_COLUMNS:
        table = column.table.name
        if column.name not in {each["name"] for each in sa.inspect(connection).get_columns(table)}:
            definition = sa.schema.CreateColumn(column).compile(dialect=connection.dialect)
            connection.execute(sa.text(f"ALTER TABLE {table} ADD COLUMN {definition}"))
