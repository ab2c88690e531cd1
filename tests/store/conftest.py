import pytest

from sceewlog.store import schema
from sceewlog.store.database import Database
from tests.support import servers
from tests.support.checks import need


@pytest.fixture(scope="package", params=["sqlite", "postgresql", "mariadb"])
def url(request, tmp_path_factory):
    if request.param == "sqlite":
        yield f"sqlite:///{tmp_path_factory.mktemp('journal')}/journal.sqlite"
        return
    need(servers.program("initdb" if request.param == "postgresql" else "mariadbd"), request.param)
    with getattr(servers, request.param)() as address:
        yield address


@pytest.fixture
def new_url(url, tmp_path):
    """With nothing in it, before and after."""
    if url.startswith("sqlite"):
        yield f"sqlite:///{tmp_path}/journal.sqlite"
        return
    engine = Database(url, "").engine
    schema.metadata.drop_all(engine)
    yield url
    schema.metadata.drop_all(engine)
    engine.dispose()
