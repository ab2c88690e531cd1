import pytest

from sceewlog.store import schema
from sceewlog.store.database import Database
from tests.support.databases import KINDS, database_url


@pytest.fixture(scope="package", params=KINDS)
def url(request, tmp_path_factory):
    with database_url(request.param, tmp_path_factory.mktemp("journal")) as address:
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
