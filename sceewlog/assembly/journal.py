"""The journal. SQLAlchemy is imported only where it is used."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sceewlog.config.load import Configuration
from sceewlog.delivery.witness import Sent

if TYPE_CHECKING:
    from sceewlog.model import Entry
    from sceewlog.store.database import Database
    from sceewlog.store.journal import Journal

_DAY_S = 86400


def build_database(configuration: Configuration, only_reads: bool = False) -> Database:
    from sceewlog.store.database import Database

    settings = configuration.settings.journal
    return Database(settings.url, configuration.installation.name, settings.instance, only_reads)


def journal_mark(configuration: Configuration) -> Path:
    """Outside the journal's folder, so that deleting the whole folder is noticed too."""
    return configuration.installation.local / f".{configuration.installation.name}.journal"


def build_journal(configuration: Configuration) -> Journal | None:
    settings = configuration.settings
    if not settings.journal.active:
        return None
    from sceewlog.store.journal import Journal

    retention_s, archive_s = settings.journal.retention_days * _DAY_S, settings.archive.retention_days * _DAY_S
    return Journal(build_database(configuration), retention_s, archive_s, journal_mark(configuration))


def write_to_journal(configuration: Configuration, entries: Sequence[Entry | Sent]) -> str:
    """For a command beside the daemon. It stores all or nothing, and returns what went wrong or nothing."""
    if not configuration.settings.journal.active:
        return ""
    from sceewlog.store.database import FAULTS, explain
    from sceewlog.store.records import Writer
    from sceewlog.store.sent import write_sent

    database = build_database(configuration)
    try:
        database.prepare()
        with database.engine.begin() as connection:
            Writer(database.instance).write(connection, [each for each in entries if not isinstance(each, Sent)])
            write_sent(connection, database.instance, [each for each in entries if isinstance(each, Sent)])
    except FAULTS as error:
        return f"journal {database.name}: {explain(error)}"
    finally:
        database.engine.dispose()
    return ""
