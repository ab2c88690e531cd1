"""The manual's own examples, followed as printed.

A fence without a language is a configuration, and is checked. Each line of a `sh` fence, and each other fence, must be
claimed by a test with `@follows` or stand in NOT_RUN. Commands are named in full, so that no edit of a page can make
a test start something that nobody has looked at.
"""

import csv
import json
import re
import shlex
import shutil
import sqlite3
import sys
from contextlib import closing
from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from jsonschema import validate
from lxml import etree

from sceewlog.cli import check
from sceewlog.config.declare import all_options
from sceewlog.config.destination_options import TYPE_OPTIONS, CommonSettings
from sceewlog.config.format_options import CapSettings
from sceewlog.config.options import Settings
from sceewlog.logs import log
from tests.support import servers
from tests.support.checks import need, text
from tests.support.common import (
    DATA,
    REPOSITORY,
    SCENARIOS,
    free_port,
    seiscomp_root,
    wait_for,
)
from tests.support.events import scml
from tests.support.keys import signing_files
from tests.support.manual import (
    COMMANDS,
    CONFIGURATION,
    EXAMPLES,
    FOLLOWED,
    PAGES,
    anchors,
    code_spans,
    example,
    follows,
    prose,
    write,
)
from tests.support.peers import MqttInbox
from tests.support.running import http

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib  # pytest needs it too

NOT_RUN = {
    "pipx install '.[[]all]'*": "needs a package index; .ci/run installs the wheel",
    "pipx install --force '.[[]all]'": "needs a package index; test_manual_operations swaps the code",
    "pipx inject sceewlog ./eew-extras": "needs a package index; `plug_in` puts the same files in place",
    "python3.11 -m venv ~/sceewlog-env": "makes the environment for pip",
    "~/sceewlog-env/bin/pip install '.[[]all]'": "needs a package index; .ci/run installs the wheel",
    "~/sceewlog-env/bin/sceewlog install": "is `sceewlog install` by another path",
    "seiscomp enable sceewlog*": "test_install enables it in a copy of SeisComP",
    "$EDITOR *": "waits for a person",
    "tail ~/.seiscomp/log/sceewlog.log": "needs a running daemon; test_install reads that file",
    "make test": "runs these tests",
    "make quick": "runs some of these tests",
    "make simulate*": ".ci/run runs it",
    "make bench*": "measures for minutes",
    "architecture.md text": "is a diagram",
    "live.md text": "is an address for a browser; test_display_page opens such addresses",
    "regions.md json": "test_regions tests places against it",
    "two-hosts.md nginx": "is a fragment of another program's configuration",
}
CONFIGURATIONS = [each for each in EXAMPLES if each.language == CONFIGURATION]
FIRST_SETTINGS = example("install.md", CONFIGURATION, "ActiveMQ.hostname").text
MAIL_IS_OFF = "mail is off: email.smtpserver is not set"
KEYS = [key for key, _ in all_options(Settings)] + [
    key
    for section in (CommonSettings, CapSettings, *TYPE_OPTIONS.values())
    for key, _ in all_options(section, "destination.NAME.")
]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(REPOSITORY)))


def plug_in(account):
    """The package of extending.md, as an installer would leave it."""
    site, project = account.home / "site", tomllib.loads(example("extending.md", "toml").text)["project"]
    module = project["name"].replace("-", "_")
    info = site / f"{module}-{project['version']}.dist-info"
    write(site / f"{module}.py", example("extending.md", "python").text)
    write(info / "METADATA", f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: {project['version']}\n")
    groups = project["entry-points"].items()
    lines = [line for group, points in groups for line in (f"[{group}]", *map(" = ".join, points.items()))]
    write(info / "entry_points.txt", "\n".join(lines))
    return site


@pytest.fixture
def warnings_of(account, fcm, monkeypatch, capsys, caplog):
    """`--check-config` in this process, with the files that the examples name."""
    root, local = account.installation.root, account.installation.local
    write(root / "share/sceewlog/regions.bna", example("regions.md", "bna").text)
    write(root / "bin/sceewlog2file", "#!/bin/sh\n", executable=True)
    write(local / "mqtt.json", example("destinations.md", "json").text)
    data = re.sub("(?<=servicefile = ).*", str(fcm.service_file), example("destinations.md", "ini").text)
    for path in (local / "fcm.ini", root / "share/sceewlog/.fcmdatafile"):
        write(path, data)
    for path in signing_files(account.home, ec.generate_private_key(ec.SECP256R1())).values():
        path.rename(account.clone / f"cap-{path.name}")
    monkeypatch.syspath_prepend(plug_in(account))
    monkeypatch.chdir(account.clone)
    for name in ("HOME", "SEISCOMP_ROOT", "SEISCOMP_LOCAL_CONFIG"):
        monkeypatch.setenv(name, account.environment[name])
    monkeypatch.setattr(log, "handlers", [caplog.handler])
    monkeypatch.setattr(log, "propagate", False)

    def checked(settings):
        write(account.config_file, settings)
        caplog.clear()
        with caplog.at_level("WARNING", log.name):
            assert check.run("sceewlog", ["--check-config"]) == 0
        assert f"No errors; warnings: {len(caplog.messages)}\n" in capsys.readouterr().out
        return [each for each in caplog.messages if each != MAIL_IS_OFF]

    return checked


def test_every_example_is_followed_or_has_a_reason():
    for path in Path(__file__).parent.glob("test_manual_*.py"):
        import_module(f"{__package__}.{path.stem}")
    fences = [f"{each.page} {each.language}" for each in EXAMPLES if each.language not in ("sh", CONFIGURATION)]
    printed = COMMANDS | set(fences)
    excused = {pattern: {each for each in printed if fnmatchcase(each, pattern)} for pattern in NOT_RUN}
    assert printed - FOLLOWED - set().union(*excused.values()) == set(), "follow it in a test, or add it to NOT_RUN"
    assert sorted(fences) == sorted(set(fences)), "one claim would cover two examples"
    assert FOLLOWED - printed == set() and [each for each in excused if not excused[each]] == [], "no longer printed"


@each_page
def test_no_example_hides_from_the_others(page):
    assert not re.findall(r"```|~~~|\n\n {4,}\S.*", prose(page)), "use a closed fence"


@follows("regions.md bna", "destinations.md json", "destinations.md ini")
@pytest.mark.parametrize("settings", CONFIGURATIONS, ids=str)
def test_a_configuration_passes_the_check(settings, warnings_of):
    """Each is added to the first steps of install.md, but those of cap.md to each other, as that page says."""
    earlier = [each.text for each in CONFIGURATIONS if each.page == "cap.md" and each.line < settings.line]
    assert warnings_of(("".join(earlier) if settings.page == "cap.md" else FIRST_SETTINGS) + settings.text) == []


def test_settings_within_sentences_pass_the_check(warnings_of):
    spans = {span for page in PAGES for span in code_spans(page)}
    settings = sorted(span for span in spans if " = " in span and is_option(span.partition(" ")[0]))
    assert "FCM.activate = true" in settings
    peers = example("two-hosts.md", CONFIGURATION, "peer.rank = 0").text
    assert warnings_of(FIRST_SETTINGS + peers + "\n".join(settings)) == []


def test_the_check_does_notice_a_slip(warnings_of):
    (warning,) = warnings_of(FIRST_SETTINGS + "report.site = Dam:46:7\n")
    assert "unknown key report.site" in warning


@pytest.mark.parametrize("page", ["install.md", "destinations.md", "outputs.md", "reports.md", "extending.md"])
def test_these_tests_send_to_no_server_of_an_example(account, page):
    write(account.installation.local / "mqtt.json", example("destinations.md", "json").text)
    for settings in (each for each in CONFIGURATIONS if each.page == page and "report.sites" not in each.text):
        write(account.config_file, settings.text)
        with pytest.raises(AssertionError, match="would reach"):
            account.refuse_other_servers(None)


@follows("make demo")
def test_the_demo(account):
    output = account.run("make demo")
    assert "Updates: 30 alerted, 0 withheld" in output
    assert [(account.clone / path).exists() for path in re.findall(r"sceewlog-out/[\w/.]*\w", output)] == [True] * 6


SHOW = "sceewlog --playback tests/data/recordings/ridgecrest/bus.txt.gz --config-file /dev/null --show"


@follows("make show", SHOW)
def test_the_show(account, own):
    assert account.run("make show", {"make": "make -n"}).strip() == f".venv/bin/{SHOW}"
    show = own(account.background(SHOW)).start()
    show.wait_for_log("Ctrl+C", seconds=90)
    status, page = http(re.search(r"http://127\.0\.0\.1:\d+/live", show.log)[0])
    assert status == 200 and b"<html" in page and show.stop() == 0


@follows("sceewlog --check-config")
def test_the_first_destinations(account):
    write(account.config_file, example("destinations.md", CONFIGURATION, "displays").text)
    listed = re.findall(r"Destination (\w+) \(activemq\): ([\w ]+),", account.run("sceewlog --check-config"))
    assert listed == [("displays", "every alert"), ("agency", "profiles strong")]


@pytest.mark.seiscomp
@follows("sceewlog install", "seiscomp exec sceewlog --check-config")
def test_the_check_through_seiscomp(account):
    root = account.installation.root
    for name in ("bin/seiscomp", "bin/seiscomp-control.py", "bin/seiscomp-python"):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(seiscomp_root() / name, root / name)
    (root / "lib").symlink_to(seiscomp_root() / "lib")
    (root / "etc/init").mkdir(parents=True)
    account.run("sceewlog install")
    write(account.config_file, FIRST_SETTINGS)
    output = account.run("seiscomp exec sceewlog --check-config", {"seiscomp": "~/seiscomp/bin/seiscomp --asroot"})
    assert "ActiveMQ.topic = /topic/eewd" in output and output.endswith("No errors; warnings: 1\n")


LISTEN = (
    """~/sceewlog-env/bin/python -c 'import sys, getpass, stomp.__main__ as stomp; """
    """sys.argv += "-W", getpass.getpass(); stomp.main()'     -H localhost -P 61613 -U eew -L /topic/eewd"""
)


@follows(LISTEN)
def test_the_first_heartbeat(account, daemon, activemq, own):
    account.environment["PYTHONUNBUFFERED"] = "1"
    # Without a terminal, the password is read from standard input.
    edits = {"~/sceewlog-env/bin/python": f"setsid {shlex.quote(sys.executable)} <<< {shlex.quote(servers.PASSWORD)}"}
    edits |= {"localhost": "127.0.0.1", "61613": str(activemq.port)}
    listener = own(account.background(LISTEN, edits)).start()
    daemon({"ActiveMQ.hbtopic": "/topic/eewd", "ActiveMQ.messageFormat": "qml1.2-rt"})
    heartbeat = wait_for(lambda: re.search("<hb .*/>", listener.log), lambda: listener.log, seconds=60)
    assert etree.fromstring(heartbeat[0]).get("timestamp")


MUTES = ("sceewlog mute --for 30m", "sceewlog mute --for 2h --destination activemq", "sceewlog unmute")


@follows(*MUTES)
def test_maintenance(account):
    everything, one, lifted = map(account.run, MUTES)
    assert "every destination is muted until" in everything and "activemq is muted until" in one
    assert lifted == "sceewlog: nothing is muted\n"


DRILL = "sceewlog --config-file cap.cfg --playback tests/data/scenarios/false-alarm.xml --send"
MAKE_KEY = "openssl req -x509 -newkey rsa:2048 -nodes -days 365 -subj /CN=trial -keyout cap-key.pem -out cap-cert.pem"
VERIFY = "xmlsec1 --verify --trusted-pem cap-cert.pem cap-out/marn2024ewqb_001_Alert.xml"


def drill(account, *steps):
    """The files of cap.md's drill, with the examples that hold these words."""
    write(account.clone / "cap.cfg", "".join(example("cap.md", CONFIGURATION, each).text for each in steps))
    account.run(DRILL)
    return {path.name: path.read_bytes() for path in sorted((account.clone / "cap-out").iterdir())}


@follows(DRILL)
def test_the_first_cap_export(account):
    files = drill(account, "cap-file")
    assert [text(body, "msgType") for body in files.values()] == ["Alert", "Update", "Update", "Update", "Cancel"]
    assert {text(body, "status") for body in files.values()} == {"Test"}
    assert len(text(files["marn2024ewqb_005_Cancel.xml"], "references").split()) == 4
    assert set(re.findall(r"`(marn\w+\.xml)`", prose(REPOSITORY / "docs/cap.md"))) <= set(files)


@follows(MAKE_KEY, VERIFY)
def test_cap_advice_and_signature(account):
    need(servers.program("openssl") and servers.program("xmlsec1"), "openssl or xmlsec1")
    account.run(MAKE_KEY)
    *warnings, cancel = drill(account, "cap-file", "ADVICE", "signKey").values()
    assert 0 < len(warnings) < 4 and text(warnings[0], "instruction") == "Expect shaking."
    assert text(cancel, "instruction") == "This warning is withdrawn. No action is needed."
    assert account.run(VERIFY, {"Alert.xml": "Alert.xml 2>&1"}).count("OK\n") == 1


ELM = "sceewlog --playback tests/data/scenarios/elm.xml --config-file tests/data/scenarios/elm.cfg"


@follows(ELM)
def test_the_first_replay(account):
    assert "Updates: 30 alerted, 0 withheld" in account.run(ELM)
    outbox = {path.name for path in (account.clone / "sceewlog-out").iterdir()}
    assert outbox == {"activemq", "decisions.jsonl", "reports", ".sceewlog-replay"}


@follows("replay.md text")
def test_both_forms_of_a_notifier_log(account):
    recorded = (DATA / "failing/notifier-log/notifier.log").read_text()
    dated, counted = example("replay.md", "text").text.splitlines()
    (epoch,) = (span for span in code_spans(REPOSITORY / "docs/replay.md") if "is epoch" in span)
    for name, first, line in (("dated", "", dated), ("counted", f"{epoch}\n", counted)):
        write(account.clone / name, first + re.sub("^####.*", line, recorded, flags=re.M))
        assert re.search(
            r"^10:00:05\.000 .* alert 1", account.run(f"sceewlog --playback {name} --report.html=false"), re.M
        )


@follows("outputs.md text")
def test_the_chat_texts(account):
    write(account.config_file, example("outputs.md", CONFIGURATION, "type = chat").text)
    account.run("sceewlog --playback tests/data/scenarios/false-alarm.xml --report.html=false")
    texts = [path.read_text().strip() for path in sorted((account.clone / "sceewlog-out/staff").iterdir())]
    assert texts == example("outputs.md", "text").text.splitlines()


@follows("destinations.md text")
def test_the_scripts_arguments(account):
    write(account.config_file, example("destinations.md", CONFIGURATION, "sceewlog2file").text)
    account.run("sceewlog --playback tests/data/scenarios/{alps,false-alarm}.xml --report.html=false")
    printed = example("destinations.md", "text").text.split()
    runs = [re.findall(r"([\w-]+)=", path.read_text()) for path in (account.clone / "sceewlog-out/script").iterdir()]
    assert all(keys == [key for key in printed if key in keys] for keys in runs)
    assert set(printed) - set().union(*runs) == {"test"}


GEOJSON = "sceewlog convert --format geojson tests/data/scenarios/elm.xml"


@follows(GEOJSON)
def test_geojson_has_the_members_that_the_manual_lists(account):
    message = json.loads(account.run(GEOJSON))
    validate(message, json.loads((REPOSITORY / "share/sceewlog/alert.schema.json").read_text()))
    assert message["alert"]["eventId"] == "elm2020"
    assert set(message["alert"]) <= set(code_spans(REPOSITORY / "docs/outputs.md"))


SCORE = "sceewlog score archive --config-file my.cfg"
COMPARE = f"{SCORE} --target-magnitude 5 --vary RegFilters.profile.global.magThresh=4,4.5,5"


@follows(SCORE, COMPARE)
def test_scoring(account):
    write(account.clone / "my.cfg", FIRST_SETTINGS)
    write(account.clone / "archive/small.xml", scml([4.2]))
    shutil.copy(SCENARIOS / "pacific.xml", account.clone / "archive")
    for command, verdicts in ((SCORE, [("2", "0")]), (COMPARE, [("1", "1"), ("1", "0"), ("1", "0")])):
        account.run(command)
        rows = csv.DictReader((account.clone / "sceewlog-score/summary.csv").read_text("utf-8-sig").splitlines())
        assert [(row["true"], row["false"]) for row in rows] == verdicts


@follows("extending.md python", "extending.md toml")
def test_the_plug_ins(account):
    account.environment["PYTHONPATH"] += f":{plug_in(account)}"
    settings = example("extending.md", CONFIGURATION).text.replace("/var/spool", str(account.home))
    write(account.config_file, f"{settings}ActiveMQ.activate = false\nRegFilters.profile.global.minIntensity = 5\n")
    write(account.clone / "event.xml", scml([5.0, 6.0]))
    assert "intensity 4.5 at the source" in account.run("sceewlog --playback event.xml --send --report.html=false")
    assert (account.home / "eew.txt").read_text() == "TEST ev 1 M6.0\n"


DUMP = 'scxmldump -E "$EVENT"'
CONVERT = f"{DUMP} -PAMp | sceewlog convert --format shakealert"
PUBLISH = f"{DUMP} -PAMp | sceewlog publish --destination gfast"
REPLAY = f"{DUMP} -PAMf | sceewlog --playback -"


@pytest.mark.seiscomp
@follows(CONVERT, PUBLISH, REPLAY)
def test_the_pipelines_from_seiscomps_database(account, own):
    need(servers.program("mosquitto"), "Mosquitto")
    real, local, database = seiscomp_root(), account.installation.local, account.home / "seiscomp.sqlite"
    with closing(sqlite3.connect(database)) as connection:
        connection.executescript("BEGIN;" + (real / "share/db/sqlite3.sql").read_text() + "COMMIT;")
        connection.execute("PRAGMA journal_mode = WAL")
    for name in ("scdb", "scxmldump"):
        # They need no scmaster, but must not find one at the default address either.
        settings = f"core.plugins = dbsqlite3\nconnection.server = 127.0.0.1:{free_port()}\n"
        write(local / f"{name}.cfg", f"{settings}database = sqlite3://{database}\n")
        start = shlex.join(["env", f"SEISCOMP_ROOT={real}", f"LD_LIBRARY_PATH={real / 'lib'}", f"{real}/bin/{name}"])
        write(account.clone / ".venv/bin" / name, f'#!/bin/sh\nexec {start} "$@"\n', executable=True)
    account.environment |= {"DATABASE": f"sqlite3://{database}", "EVENT": "elm2020"}
    # In a version of the schema that SeisComP 5 and 6 read too.
    older = "geofon.gfz-potsdam.de/ns/seiscomp3-schema/0.12"
    elm = (account.clone / "tests/data/scenarios/elm.xml").read_text().replace('version="0.14"', 'version="0.12"')
    write(account.home / "elm.xml", elm.replace("geofon.gfz.de/ns/seiscomp-schema/0.14", older))
    account.run('scdb -d "$DATABASE" -i ~/elm.xml')
    assert "Updates: 30 alerted, 0 withheld" in account.run(REPLAY)

    broker = own(servers.Mosquitto(account.home / "mosquitto")).start()
    account.own_ports.add(broker.port)
    (server,) = (listed := json.loads(example("destinations.md", "json").text)).values()
    server |= {"broker": "127.0.0.1", "port": broker.port, "tls": False, "pass": servers.PASSWORD}
    write(local / "mqtt.json", json.dumps(listed))
    write(account.config_file, example("destinations.md", CONFIGURATION, "gfast").text)
    inbox = own(MqttInbox(broker.port, server["topic"]))
    account.run(PUBLISH)
    for body in (account.run(CONVERT).encode(), inbox.wait(1)[0].payload):
        assert etree.fromstring(body).get("message_type") == "new"
        assert float(text(body, "mag")) == pytest.approx(3.25)


@each_page
def test_links_and_anchors_resolve(page):
    links = [each for each in re.findall(r"\]\(([^)]*)\)", prose(page)) if not re.match("https?://", each)]
    broken = []
    for link in links:
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_no_command_holds_a_password():
    """Other users of the host can read a command line."""
    assert [each for each in COMMANDS if re.search(r"\s(-W|-d)\s|password|secret|://\S+:\S+@", each, re.I)] == []


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(REPOSITORY)})" not in prose(PAGES[0])] == []


def is_option(name):
    """Whether it starts as a key does, and is no file's name."""
    groups = {key.partition(".")[0] for key in KEYS}
    return name.partition(".")[0] in groups and not re.search(r"[ /]|\.(py|md|cfg|json|png|html|csv)$", name)


@each_page
def test_the_options_that_a_page_names_exist(page):
    old = {"ActiveMQ.profiles", "ActiveMQ.profile.*", "ActiveMQ.bnaFile", "FCM.topicnofication"}
    old |= {"ActiveMQ.changeHeadline", "ActiveMQ.hlLanguage", "ActiveMQ.hlCitiesFile"}
    no_options = {".bna", ".geojson", ".json", ".fep", ".zip", ".venv", "RegFilters.profile.NAME.key"}
    known = {key.replace("NAME", name) for key in KEYS for name in ("NAME", "phones", "ADVICE")}
    starts = {key[: dot.start()] for key in known for dot in re.finditer(r"\.|$", key)}
    names = {span.partition(" = ")[0] for span in code_spans(page)} - no_options
    names = {name.removesuffix("*").rstrip(".") for name in names - (old if page.name == "migration.md" else set())}
    assert {name for name in names if is_option(name)} - starts == set()
    partial = (name for name in names if re.fullmatch(r"(\.[a-zA-Z]+)+", name))
    assert [name for name in partial if not any(key.endswith(name) for key in starts)] == []


@each_page
def test_the_files_and_make_targets_that_a_page_names_exist(page):
    spans = code_spans(page)
    paths = [span for span in spans if re.fullmatch(r"(tests|tools|bench|\.ci|share/sceewlog)/[\w./-]*", span)]
    assert [path for path in paths if not (REPOSITORY / path).exists()] == []
    commands = [*spans, *(command for each in EXAMPLES if each.page == page.name for command in each.commands)]
    targets = {each.split()[1] for each in commands if each.startswith("make ")}
    assert targets <= set(re.findall(r"^([\w-]+):", (REPOSITORY / "Makefile").read_text(), re.M))


def test_each_promise_names_tests_that_exist():
    files = [*(REPOSITORY / "tests").rglob("test_*.py"), REPOSITORY / "tests/support/fault_suite.py"]
    tests = " ".join(name for path in files for name in (path.stem, *re.findall(r"def (test_\w+)", path.read_text())))
    rows = [row.split("|") for row in prose(REPOSITORY / "docs/promises.md").splitlines()]
    names = [name for row in rows if len(row) == 5 for name in re.findall(r"`(\w+)`", row[3])]
    assert names and [name for name in names if name not in tests] == []


def test_every_type_and_format_of_a_destination_is_listed():
    listed = set(re.findall(r"^\| \[?`([\w.-]+)`", prose(REPOSITORY / "docs/destinations.md"), re.M))
    (option,) = (option for key, option in all_options(Settings) if key == "ActiveMQ.messageFormat")
    assert {*TYPE_OPTIONS, *re.split(", | or ", option.help.rstrip("."))} <= listed
