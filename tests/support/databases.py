"""A journal's database on each kind of server."""

from contextlib import contextmanager

from tests.support import servers
from tests.support.checks import need

KINDS = ("sqlite", "postgresql", "mariadb")


@contextmanager
def database_url(kind, folder):
    if kind == "sqlite":
        yield f"sqlite:///{folder}/journal.sqlite"
        return
    need(servers.program("initdb" if kind == "postgresql" else "mariadbd"), kind)
    with getattr(servers, kind)() as address:
        yield address
