"""Installing and catching up, with SeisComP's own database on MariaDB and on PostgreSQL."""

import pytest

from tests.adapter.test_scevent import cancelled
from tests.support.bus import event_of, locate, magnitude_ids
from tests.support.common import config_text, wait_for
from tests.support.installation import control, copy_of_seiscomp
from tests.support.peers import Proxy, StompInbox
from tests.support.running import broker_keys
from tests.support.sql_bus import SERVERS, SqlBus

pytestmark = pytest.mark.seiscomp


@pytest.mark.parametrize("server", SERVERS)
def test_the_installed_module_alerts_and_catches_up_after_a_stop_and_after_a_cut(server, tmp_path, activemq, own, run):
    def listening(times):
        wait_for(lambda: log.exists() and log.read_text().count("messaging: listening") >= times, log.read_text)

    bus, root, log = (
        SqlBus(tmp_path, activemq, own, server),
        copy_of_seiscomp(tmp_path),
        tmp_path / "local/log/sceewlog.log",
    )
    bus.scevent({"eventIDPattern": "%p%Y%06c"})
    proxy, inbox = own(Proxy(bus.scmaster.port)), own(StompInbox(activemq.port, f"/topic/on.{server}"))
    assert run("install", "--root", root).status == 0
    common = {"connection.server": f"127.0.0.1:{proxy.port}/production", "logging.file.rotator": False}
    (root / "etc/global.cfg").write_text(config_text(common | bus.plugins))
    settings = broker_keys("ActiveMQ.", activemq.port, f"/topic/on.{server}") | {"maxAge": 120}
    (root / "etc/sceewlog.cfg").write_text(config_text(settings))
    try:
        control(root, tmp_path, "start", "sceewlog")
        listening(1)
        for count, (name, latitude) in enumerate((("false", 10.0), ("gone", 20.0), ("true", 30.0)), 1):
            locate(bus, name, [5.123456789012345], latitude=latitude)
            wait_for(lambda count=count: log.read_text().count("activemq: alert 1 of") == count, log.read_text)
        false, gone = event_of(bus, "false/o1"), event_of(bus, "gone/o1")

        control(root, tmp_path, "stop", "sceewlog")
        locate(bus, "old", [7.0], seconds_ago=200, latitude=-20.0)
        locate(bus, "missed", [6.0, 6.3, 6.6], seconds_ago=12)
        event_of(bus, "missed/o3")
        bus.peer.call("command", false, "EvType", "not existing")
        wait_for(lambda: bus.scmaster.query("SELECT 1 FROM Event WHERE type = 'not existing'"))
        control(root, tmp_path, "start", "sceewlog")
        frames = inbox.wait(7)
        assert [each for each in magnitude_ids(frames) if "missed" in each] == ["missed/m1", "missed/m2", "missed/m3"]
        assert cancelled(frames) == [false]

        proxy.set("refuse")
        locate(bus, "cut", [6.0], latitude=60.0)
        event_of(bus, "cut/o1")
        bus.peer.call("remove_event", gone)
        wait_for(lambda: not bus.scmaster.query(f"SELECT 1 FROM PublicObject WHERE publicID = '{gone}'"))
        proxy.set("forward")
        frames = inbox.wait(9)[7:]
        assert sorted(magnitude_ids(frames)) == ["cut/m1", "gone/m1"] and cancelled(frames) == [gone]
        locate(bus, "last", [5.0], latitude=-60.0)
        assert magnitude_ids(inbox.wait(10)[9:]) == ["last/m1"]
        assert "old/m1" not in log.read_text() and "Traceback" not in log.read_text()
    finally:
        control(root, tmp_path, "stop", "sceewlog")
