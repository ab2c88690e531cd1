"""`sceewlog install`, and SeisComP's own tools on the result."""

import json
import os
import shutil
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from sceewlog.config.declare import all_options
from sceewlog.config.options import Settings
from tests.support.checks import texts
from tests.support.common import (
    DATA,
    REPOSITORY,
    command_line,
    config_text,
    free_port,
    seiscomp_environment,
    seiscomp_python,
    seiscomp_root,
    wait_for,
)
from tests.support.events import scml
from tests.support.installation import control, copy_of_seiscomp
from tests.support.peers import StompInbox
from tests.support.running import BusPeer, broker_keys, http
from tests.support.servers import Scmaster


@pytest.fixture
def root(tmp_path):
    return copy_of_seiscomp(tmp_path)


def files_of(root):
    return {path: (path.read_bytes(), path.stat().st_mode) for path in root.rglob("*") if path.is_file()}


@pytest.mark.seiscomp
def test_undo_restores_what_was_there_and_own_files_are_never_touched(root, run):
    for name in ("bin/sceewlog", "etc/defaults/sceewlog.cfg", "etc/sceewlog.cfg", "share/sceewlog/.fcmdatafile"):
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text(f"# earlier {name}\n")
    (root / "bin/sceewlog").chmod(0o750)
    before = files_of(root)
    for _ in range(2):
        assert run("install", "--root", root).status == 0
    changed = {path.relative_to(root).as_posix() for path, state in before.items() if files_of(root)[path] != state}
    assert changed == {"bin/sceewlog", "etc/defaults/sceewlog.cfg"}
    assert run("install", "--root", root, "--undo").status == 0
    assert files_of(root) == before


@pytest.mark.seiscomp
def test_a_shipped_file_that_was_edited_is_kept(root, run):
    run("install", "--root", root)
    (root / "share/sceewlog/cap-au.xml").write_text("edited")
    assert "kept" in run("install", "--root", root).stdout
    assert (root / "var/lib/sceewlog/install/edited/share/sceewlog/cap-au.xml").read_text() == "edited"


def test_a_python_that_cannot_load_the_bindings_is_explained(tmp_path, run):
    (tmp_path / "root/bin").mkdir(parents=True)
    (tmp_path / "root/bin/seiscomp").touch()
    (tmp_path / "root/bin/seiscomp-python").symlink_to(sys.executable)
    done = run("install", "--root", tmp_path / "root")
    assert done.status == 1
    assert "cannot load SeisComP's bindings: No module named 'seiscomp'" in done.stderr
    assert os.listdir(tmp_path / "root") == ["bin"]


@pytest.mark.seiscomp
@pytest.mark.parametrize("original", [False, True])
def test_undo_leaves_no_broken_alias(root, run, tmp_path, original):
    if original:
        for name in ("bin/sceewlog", "etc/init/sceewlog.py"):
            shutil.copy(root / name.replace("sceewlog", "scevent"), root / name)
    assert "found SeisComP" in run("install", "--root", root).stdout
    (root / "etc/descriptions/aliases").write_text("picker = scautopick\n")
    serving = "alias create eewcap_serve sceewlog_serve", "enable sceewlog_serve eewcap_serve"
    for words in ("alias create eewcap sceewlog", "enable sceewlog eewcap", *serving):
        control(root, tmp_path, *words.split())
    (root / "etc/eewcap.cfg").write_text("maxAge = 30\n")
    assert run("install", "--root", root, "--undo").status == 0
    assert [path for path in root.rglob("*") if path.is_symlink() and not path.exists()] == []
    registered = (root / "etc/descriptions/aliases").read_text().splitlines()
    assert registered == ["picker = scautopick"] + ["eewcap = sceewlog"] * original
    assert (root / "bin/eewcap").exists() == (root / "etc/init/eewcap.auto").exists() == original
    assert (root / "etc/eewcap.cfg").exists()
    assert [*root.glob("bin/*_serve"), *root.glob("etc/*/*_serve.*")] == []


@pytest.mark.seiscomp
def test_an_installation_with_manifest_1_upgrades_in_place_and_can_still_be_undone(root, run):
    shutil.copytree(DATA / "install-1", root, dirs_exist_ok=True)
    done = run("install", "--root", root)
    assert done.status == 0 and "kept" not in done.stdout
    assert sys.executable in (root / "bin/sceewlog").read_text()
    assert run("install", "--root", root, "--undo").status == 0
    assert (root / "bin/sceewlog").read_text() == "# the original\n"
    assert not (root / "etc/init/sceewlog.py").exists()


@pytest.mark.seiscomp
def test_the_description_loads_in_seiscomps_reader_and_has_every_option(root, run, tmp_path):
    run("install", "--root", root)
    program = """
import sys, seiscomp.system
definitions = seiscomp.system.SchemaDefinitions()
assert definitions.load(sys.argv[1])
model = seiscomp.system.Model()
assert model.create(definitions) and model.readConfig()
print(*[key for key in sys.argv[2:] if model.module("sceewlog").findParameter(key)])
"""
    keys = [key.replace("NAME", "x") for key, _ in all_options(Settings)] + [
        "destination.x.authFile",
        "destination.x.grid",
    ]
    (root / "etc/sceewlog.cfg").write_text("".join(f"{key} = 1\n" for key in keys if ".x." in key))
    command = [seiscomp_python(root), "-c", program, root / "etc/descriptions", *keys, "no.such.key"]
    assert subprocess.check_output(command, env=seiscomp_environment(root, tmp_path), text=True).split() == keys


@pytest.mark.seiscomp
def test_seiscomp_starts_checks_reloads_and_stops_it_and_an_alias(root, run, tmp_path, activemq, own):
    def seiscomp(*words):
        return control(root, tmp_path, *words)

    def listening(name, times=1):
        log = tmp_path / "local/log" / f"{name}.log"
        wait_for(lambda: log.exists() and log.read_text().count("database: ready") >= times, lambda: log.read_text())

    scmaster = own(Scmaster(seiscomp_root(), tmp_path / "scmaster", database=True)).start()
    run("install", "--root", root)
    common = {"connection.server": scmaster.url(), "core.plugins": "dbsqlite3"}
    common["logging.file.rotator"] = False  # it would begin a new log at midnight
    (root / "etc/global.cfg").write_text(config_text(common))
    seiscomp("alias", "create", "eewcap", "sceewlog")
    inboxes, own_file = {}, root / "etc/sceewlog.cfg"
    for name, form in (("sceewlog", "qml1.2-rt"), ("eewcap", "cap1.2")):
        settings = broker_keys("ActiveMQ.", activemq.port, f"/topic/{name}") | {"ActiveMQ.messageFormat": form}
        (root / "etc" / f"{name}.cfg").write_text(config_text(settings))
        inboxes[name] = own(StompInbox(activemq.port, f"/topic/{name}"))
    good, peer = own_file.read_text(), own(BusPeer(scmaster, tmp_path))
    try:
        own_file.write_text(good + "maxAge = soon\n")
        assert "maxAge: 'soon' is not allowed" in seiscomp("start", "sceewlog")
        own_file.write_text(good)
        assert "enabled sceewlog" in seiscomp("enable", "sceewlog")
        seiscomp("start", "sceewlog", "eewcap")
        listening("sceewlog")
        listening("eewcap")
        assert seiscomp("status", "sceewlog", "eewcap").count("is running") == 2
        peer.send(peer.load(scml([5.0], event="first")))
        assert texts(inboxes["eewcap"].wait(1)[0].body, "identifier") == ["first"]
        inboxes["sceewlog"].wait(1)  # or the reload could overtake it
        assert {path.name for path in (tmp_path / "local/sceewlog").glob("*.sqlite")} == {
            "sceewlog.sqlite",
            "eewcap.sqlite",
        }

        own_file.write_text(good + "RegFilters.profile.global.magThresh = 6\n")
        assert "sceewlog: reloaded" in seiscomp("reload", "sceewlog")
        own_file.write_text(good + "RegFilters.profile.global.magThresh = six\n")
        assert "the old rules stay" in seiscomp("reload", "sceewlog")
        peer.send(peer.load(scml([5.5, 6.5], event="second")))
        assert [texts(frame.body, "value")[0] for frame in inboxes["sceewlog"].wait(2)] == ["5", "6.5"]

        own_file.write_text(good)
        refused = run("install", "--root", root, "--undo")
        assert refused.status == 1 and "seiscomp stop sceewlog eewcap" in refused.stderr
        os.kill(int((root / "var/run/sceewlog.pid").read_text()), 9)
        wait_for(lambda: "is not running" in seiscomp("status", "sceewlog"))
        seiscomp("check", "sceewlog")
        listening("sceewlog", 2)
    finally:
        stopped = seiscomp("stop", "sceewlog", "eewcap")
    assert "timeout" not in stopped
    assert seiscomp("status", "sceewlog", "eewcap").count("is not running") == 2
    wait_for(lambda: not processes_of(root), lambda: f"the end of {processes_of(root)}")


@pytest.mark.seiscomp
def test_an_installation_of_release_1_1_gains_the_serve_module_and_can_be_undone(root, run, release_1_1):
    before, programs = files_of(root), Path(release_1_1["PYTHONPATH"], "bin")
    shutil.copytree(REPOSITORY / "bin", programs, ignore=shutil.ignore_patterns("*_serve"), dirs_exist_ok=True)
    assert run("install", "--root", root, environment=release_1_1).status == 0
    assert not (root / "bin/sceewlog_serve").exists()
    done = run("install", "--root", root)
    assert done.status == 0 and "kept" not in done.stdout
    assert sys.executable in (root / "bin/sceewlog_serve").read_text()
    assert json.loads((root / "var/lib/sceewlog/install/manifest.json").read_text())["version"] == 1
    assert run("install", "--root", root, "--undo").status == 0
    assert files_of(root) == before


@pytest.mark.seiscomp
def test_seiscomp_starts_checks_and_stops_serve_and_its_alias(root, run, tmp_path):
    def seiscomp(*words):
        return control(root, tmp_path, *words)

    def answers(name):
        return http(f"http://127.0.0.1:{ports[name]}/")[0] == 200

    run("install", "--root", root)
    for alias, module in (("eewcap", "sceewlog"), ("eewcap_serve", "sceewlog_serve"), ("odd", "sceewlog_serve")):
        seiscomp("alias", "create", alias, module)
    ports, both = {name: free_port() for name in ("sceewlog", "eewcap")}, ("sceewlog_serve", "eewcap_serve")
    for name, port in ports.items():
        (root / f"etc/{name}.cfg").write_text(config_text({"serve.port": free_port(), "serve.operatorPort": port}))
    (root / "etc/eewcap_serve.cfg").write_text("serve.port = 1\n")
    try:
        assert "must be called NAME_serve" in seiscomp("start", "odd")
        with socket.create_server(("127.0.0.1", ports["eewcap"])):
            assert "serve.operatorPort: cannot listen" in seiscomp("start", "eewcap_serve")
        assert "is not running [WARNING]" in seiscomp("status", "eewcap_serve")
        seiscomp("enable", "sceewlog_serve")
        seiscomp("restart", "sceewlog_serve")
        seiscomp("check", "eewcap_serve")
        assert answers("sceewlog") and answers("eewcap")
        assert "sceewlog_serve       is running" in seiscomp("status", "enabled")
        assert "already running" in seiscomp("start", "sceewlog_serve")
        assert {path.name for path in tmp_path.glob("local/sceewlog/*.sqlite")} == {"sceewlog.sqlite", "eewcap.sqlite"}
        log = (tmp_path / "local/log/eewcap_serve.log").read_text()
        assert f"operator pages at http://127.0.0.1:{ports['eewcap']}/" in log and "eewcap_serve.cfg is not read" in log

        refused = run("install", "--root", root, "--undo")
        assert refused.status == 1 and "seiscomp stop sceewlog_serve eewcap_serve" in refused.stderr
        pid = int((root / "var/run/sceewlog_serve.pid").read_text())
        assert command_line(pid)[0] == sys.executable
        os.kill(pid, 9)
        wait_for(lambda: "is not running" in seiscomp("status", "sceewlog_serve"))
        seiscomp("check", "sceewlog_serve")
        assert answers("sceewlog")
    finally:
        stopped = seiscomp("stop", *both)
    assert "timeout" not in stopped and seiscomp("status", *both).count("is not running") == 2
    wait_for(lambda: not processes_of(root), lambda: f"the end of {processes_of(root)}")


def processes_of(root):
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if f"SEISCOMP_ROOT={root}\0".encode() in (process / "environ").read_bytes():
                found.append(command_line(process.name))
    return found
