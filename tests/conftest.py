from contextlib import ExitStack, closing

import pytest
from hypothesis import settings

from tests.support import servers
from tests.support.bus import Bus
from tests.support.checks import need
from tests.support.common import seiscomp_root
from tests.support.google import Fcm
from tests.support.peers import Stomp, StompInbox
from tests.support.releases import unpack_release
from tests.support.running import FeedDaemon, Run

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
settings.load_profile("seeded")


_QUICK_FOLDERS = {"config", "core", "delivery", "formats", "geo", "readers", "reports", "simulation"}
_SLOW_FIXTURES = {"activemq", "own", "run"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        is_slow = item.get_closest_marker("seiscomp") or _SLOW_FIXTURES.intersection(item.fixturenames)
        if item.path.parent.name in _QUICK_FOLDERS and not is_slow:
            item.add_marker("quick")


def pytest_runtest_setup(item):
    if item.get_closest_marker("seiscomp") and seiscomp_root() is None:
        pytest.skip("no SeisComP in $SEISCOMP_ROOT or ~/seiscomp")


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    return servers.Certificates(tmp_path_factory.mktemp("certificates"))


def warm_up(port):
    """Java is so slow over its first messages that a sender would rightly send them twice."""
    with closing(StompInbox(port, "/topic/warm")) as inbox, closing(Stomp(port)) as sender:
        for _ in range(50):
            sender.confirmed("SEND", "/topic/warm", b"x" * 10_000)
        inbox.wait(50)


@pytest.fixture(scope="session")
def activemq(tmp_path_factory, certificates):
    need(servers.has_activemq(), "ActiveMQ")
    broker = servers.ActiveMq(tmp_path_factory.mktemp("activemq"), certificates)
    try:
        warm_up(broker.start().port)
        yield broker
    finally:
        broker.kill()


@pytest.fixture(scope="session")
def release_1_1(tmp_path_factory):
    """The environment in which the command is that release's."""
    return {"PYTHONPATH": str(unpack_release("5d8225b", tmp_path_factory.mktemp("release")))}


@pytest.fixture
def own():
    """Closes, or else kills, what it is given when the test ends."""
    with ExitStack() as stack:

        def keep(thing):
            stack.callback(getattr(thing, "close", None) or thing.kill)
            return thing

        yield keep


@pytest.fixture
def run(tmp_path):
    return lambda *arguments, **options: Run(tmp_path, arguments, **options)


@pytest.fixture
def daemon(tmp_path, activemq, own):
    """Starts the real process on the ShakeAlert feed, which needs no SeisComP."""
    return lambda chosen=None, **options: own(FeedDaemon(tmp_path, activemq, chosen or {}, **options)).start()


@pytest.fixture
def bus(tmp_path, activemq, own):
    return Bus(tmp_path, activemq, own, database=False)


@pytest.fixture
def stored_bus(tmp_path, activemq, own):
    return Bus(tmp_path, activemq, own, database=True)


@pytest.fixture
def fcm(tmp_path, own):
    return own(Fcm(tmp_path))
