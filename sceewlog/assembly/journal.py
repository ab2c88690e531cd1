"""The journal. SQLAlchemy is imported only where it is used."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sceewlog.config.load import Configuration

if TYPE_CHECKING:
    from sceewlog.store.journal import Journal


def build_journal(configuration: Configuration) -> Journal | None:
    settings = configuration.settings.journal
    if not settings.active:
        return None
    from sceewlog.store.database import Database
    from sceewlog.store.journal import Journal

    return Journal(
        Database(settings.url, configuration.installation.name, settings.instance), settings.retention_days * 86400
    )
