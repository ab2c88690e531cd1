"""The journal's tables.

Two hosts share one version row, so a new version would lock the older host out and forbid a roll-back. Add tables or
nullable columns instead, and no value that release 1.1 would refuse to read.
"""

import hashlib
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.mysql import LONGBLOB, LONGTEXT

SCHEMA_VERSION = 2

metadata = sa.MetaData()
_TEXT = sa.Text().with_variant(LONGTEXT(), "mysql", "mariadb")
_BYTES = sa.LargeBinary().with_variant(LONGBLOB(), "mysql", "mariadb")
_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_UNICODE: dict[str, Any] = {"mysql_charset": "utf8mb4", "mariadb_charset": "utf8mb4"}


def key_of(text: str) -> str:
    """IDs have any length and letter case, which not every database can index."""
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:32]


def storable(text: str | None) -> str | None:
    """PostgreSQL refuses zero bytes, and every database broken Unicode."""
    return text and text.replace("\0", "").encode(errors="replace").decode()


def _history(name: str, *columns: sa.Column[Any] | sa.Index) -> sa.Table:
    """`instance` is the module's name, so that aliases can share a database."""
    return sa.Table(
        name,
        metadata,
        sa.Column("id", _SERIAL, primary_key=True),
        sa.Column("instance", sa.String(100), nullable=False),
        sa.Column("time", sa.Double, nullable=False),
        sa.Column("event_key", sa.String(32), nullable=False),
        sa.Column("event_id", _TEXT),
        *columns,
        sa.Index(f"{name}_by_event", "instance", "event_key"),
        sa.Index(f"{name}_by_time", "instance", "time"),
        **_UNICODE,
    )


meta = sa.Table(
    "sceewlog_meta",
    metadata,
    sa.Column("name", sa.String(40), primary_key=True),
    sa.Column("value", sa.String(200), nullable=False),
)
updates = _history(
    "sceewlog_updates",
    sa.Column("update_key", sa.String(32), nullable=False),
    sa.Column("data", _TEXT, nullable=False),
)
decisions = _history(
    "sceewlog_decisions",
    sa.Column("update_key", sa.String(32)),
    sa.Column("magnitude_id", _TEXT),
    sa.Column("outcome", sa.String(16), nullable=False),
    sa.Column("reason", _TEXT, nullable=False),
    sa.Column("score", sa.Double),
    sa.Column("alert", _TEXT),
    sa.Column("merged_into", _TEXT),
    sa.Column("extra", _TEXT),  # JSON; empty only in the rows of releases that stored no facts
)
# A follow-up's row says "withheld", and has its alert in `extra`.
FOLLOW_UP_MARK = '"kind": "follow-up"'
is_follow_up = decisions.c.extra.contains(FOLLOW_UP_MARK)
deliveries = _history(
    "sceewlog_deliveries",
    sa.Column("destination", _TEXT, nullable=False),
    sa.Column("number", sa.Integer, nullable=False),
    sa.Column("fate", sa.String(16), nullable=False),
    sa.Column("latency", sa.Double, nullable=False),
    sa.Column("detail", _TEXT, nullable=False),
    sa.Column("messages", sa.Integer, nullable=False),
    sa.Column("notes", _TEXT, nullable=False),
    sa.Column("shared", _TEXT),
    sa.Column("doubtful", _TEXT),
)
facts = _history("sceewlog_facts", sa.Column("data", _TEXT, nullable=False))
attempts = _history("sceewlog_attempts", sa.Column("data", _TEXT, nullable=False))
sent = _history(
    "sceewlog_sent",
    sa.Column("id_key", sa.String(32), nullable=False),  # of the ID alone, which several events may have had
    sa.Column("number", sa.Integer, nullable=False),
    sa.Column("kind", sa.String(16), nullable=False),
    sa.Column("format", sa.String(100), nullable=False),
    sa.Column("data", _BYTES, nullable=False),  # by zlib: a line of JSON, then the message's bytes
    sa.Index("sceewlog_sent_by_id", "instance", "id_key"),
)
merges = _history("sceewlog_merges", sa.Column("heir", _TEXT, nullable=False))  # kept as long as the messages
status = sa.Table(
    "sceewlog_status",
    metadata,
    sa.Column("instance", sa.String(100), primary_key=True),
    sa.Column("time", sa.Double, nullable=False),
    sa.Column("data", _TEXT, nullable=False),
    **_UNICODE,
)
devices = sa.Table(
    "sceewlog_devices",
    metadata,
    sa.Column("instance", sa.String(100), primary_key=True),
    sa.Column("device_hash", sa.String(64), primary_key=True),
    sa.Column("cell", sa.String(32)),
    sa.Column("language", sa.String(8), nullable=False),
    sa.Column("topic", sa.String(100)),
    **_UNICODE,
)
opens = sa.Table(
    "sceewlog_opens",
    metadata,
    sa.Column("instance", sa.String(100), primary_key=True),
    sa.Column("segment_key", sa.String(32), primary_key=True),
    sa.Column("device_hash", sa.String(64), primary_key=True),
    sa.Column("time", sa.Double, nullable=False),
    **_UNICODE,
)

# Those that an earlier release's tables may lack.
ADDED_COLUMNS = (decisions.c.merged_into, deliveries.c.shared, decisions.c.extra, deliveries.c.doubtful)
