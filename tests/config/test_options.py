"""Options, SeisComP's syntax, and --check-config."""

import json
import socket
from itertools import pairwise

import pytest

from sceewlog.config.advice import advice
from sceewlog.config.load import configure, read_entries
from sceewlog.config.paths import Installation
from sceewlog.config.syntax import read_config
from sceewlog.errors import InputError
from tests.support.checks import shared
from tests.support.common import DATA, REPOSITORY
from tests.support.events import NOWHERE, configuration
from tools.make_reference import generated

CASES = json.loads((DATA / "conformance/cfg.json").read_text())


@pytest.fixture
def installed(tmp_path):
    """Loads files given by their path below the root."""

    def load(files, *overrides, config_file=None):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(content)
        installation = Installation("sceewlog", tmp_path, tmp_path / "local")
        return configure(read_entries(installation, config_file, overrides), installation)

    return load


@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_the_reader_agrees_with_seiscomps(case, tmp_path, monkeypatch):
    monkeypatch.setenv("EEW_SITE", "valais")
    (tmp_path / "case.cfg").write_bytes(case["text"].encode())
    entries = {}
    if case["values"] is None:
        with pytest.raises(InputError, match=r"case\.cfg"):
            read_config(tmp_path / "case.cfg", entries)
    else:
        read_config(tmp_path / "case.cfg", entries)
        assert {key: list(entry.values) for key, entry in entries.items()} == case["values"]


def test_six_files_in_order_then_overrides_and_config_file_replaces_them(installed, tmp_path):
    names = [f"{folder}/{name}.cfg" for folder in ("etc/defaults", "etc", "local") for name in ("global", "sceewlog")]
    files = {name: f"magTypes = ${{magTypes}}, M{number}\n" for number, name in enumerate(names)}
    assert installed(files).settings.magnitude_types == ("M0", "M1", "M2", "M3", "M4", "M5")
    assert installed(files, "magTypes=A, B").settings.magnitude_types == ("A", "B")
    alone = installed({"other.cfg": "maxAge = 5\n"}, config_file=str(tmp_path / "other.cfg")).settings
    assert (alone.magnitude_types, alone.max_age_s) == (("MVS", "Mfd"), 5)


@pytest.mark.parametrize(
    ("name", "folder"),
    [
        *(
            ("ROOTDIR", ""),
            ("DATADIR", "share"),
            ("CONFIGDIR", "local"),
            ("LOGDIR", "local/log"),
            ("KEYDIR", "etc/key"),
        ),
        *(("SYSTEMCONFIGDIR", "etc"), ("DEFAULTCONFIGDIR", "etc/defaults")),
    ],
)
def test_path_placeholders(installed, tmp_path, name, folder):
    assert installed({}, f"report.directory=@{name}@/x").settings.report.directory == tmp_path / folder / "x"


@pytest.mark.parametrize(
    ("key", "value", "allowed"),
    [
        ("ActiveMQ.port", "99999", "a whole number from 1 to 65535"),
        ("ActiveMQ.activate", "perhaps", "true or false"),
        ("RegFilters.profile.global.magThresh", "3,5", "write a decimal point"),
        ("RegFilters.profile.global.likelihoodThresh", "nan", "from 0 to 1"),
        ("magAssociation.priority", "luck", "magThresh, likelihood"),
        ("magAssociation.typeThresh", "MVS", "TYPE:NUMBER"),
        ("AlertTextLanguage", "de-CH", "en-US, es-US"),
        ("CAP.severity", "6:Severe,4:Minor", "must rise"),
    ],
)
def test_a_bad_value_names_key_value_and_what_is_allowed(key, value, allowed):
    with pytest.raises(InputError) as caught:
        configuration({key: value})
    assert all(part in str(caught.value) for part in (key, repr(value), allowed))


def test_old_spellings_beat_shipped_defaults_and_operators_habits_are_understood(installed):
    own = (
        "ActiveMQ.profiles = coast\nActiveMQ.profile.coast.magThresh = 4\nActiveMQ.bnaFile = /x.bna\n"
        "ActiveMQ.changeHeadline = True\nActiveMQ.hlLanguage = es-US\nActiveMQ.hlCitiesFile = /c.csv\n"
        "FCM.activate = True\nFCM.topicnofication = True\nmagAssociation.priority = Authors, typeThresh\n"
        "magAssociation.authors = scvsmag@@@hostname@, \\\n  scfd85sym@@@hostname@\n"
        "magAssociation.typeThresh = Mlv:2.5\n"
    )
    shipped = (REPOSITORY / "etc/defaults/sceewlog.cfg").read_text()
    loaded = installed({"etc/defaults/sceewlog.cfg": shipped, "etc/sceewlog.cfg": own})
    settings = loaded.settings
    assert settings.filters.profiles["coast"].min_magnitude == 4 and str(settings.filters.bna_file) == "/x.bna"
    assert (settings.city_headline, settings.language, str(settings.cities_file)) == (True, "es-US", "/c.csv")
    assert settings.fcm.notify_topic and settings.association.priority == ("authors", "magThresh")
    assert settings.association.authors == (f"scvsmag@{socket.gethostname()}", f"scfd85sym@{socket.gethostname()}")
    assert sum("older spelling" in line for line in advice(loaded)) == 7


def test_generated_files_have_not_drifted():
    for path, content in generated().items():
        assert path.read_text() == content, "run `make reference`"


def test_the_shipped_defaults_change_nothing():
    installation = Installation("sceewlog", NOWHERE, NOWHERE)
    entries = read_entries(installation, str(REPOSITORY / "etc/defaults/sceewlog.cfg"), ())
    assert configure(entries, installation).settings == configuration().settings


def test_every_option_of_the_originals_manual_is_known():
    lines = [line for line in shared("manuals/sceewlog.txt").read_text().splitlines() if line]
    keys = {line[:-1].replace("$name", "global") for line, below in pairwise(lines) if below.startswith("Type:")}
    assert len(keys) > 45
    assert keys - configuration().values.in_force.keys() == {"FCM.topicnofication"}  # an older spelling


def test_check_config_shows_settings_without_secrets_and_gives_advice(run):
    settings = {
        **{"ActiveMQ.password": "hunter2", "journal.url": "postgresql://eew:hunter2@db/eew", "agencyID": "SED"},
        **{"ActiveMQ.hostnmae": "x", "connection.sever": "x", "connection.server": "x", "maxAge": 30},
        **{
            "magAssociation.activate": True,
            "magAssociation.priority": "authors",
            "magAssociation.authors": "scvsmag@a",
        },
    }
    done = run("--check-config", settings=settings)
    assert done.status == 0 and "hunter2" not in done.stdout + done.stderr
    assert "maxAge = 30  # " in done.stdout and "magTypes = MVS, Mfd\n" in done.stdout
    assert "unknown key ActiveMQ.hostnmae; the nearest known is ActiveMQ.hostname" in done.stderr
    assert "unknown key connection.sever; the nearest known is connection.server" in done.stderr
    assert done.stderr.count("unknown key") == 2
    assert "the type Mfd can never alert" in done.stderr and "MVS can never" not in done.stderr


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"ActiveMQ.messageFormat": "json"}, "ActiveMQ.messageFormat: 'json' is not allowed"),
        ({"EEW.script": "/no/such/script"}, "EEW.script: /no/such/script: no such program"),
        ({"FCM.activate": True, "FCM.dataFile": "/no/file"}, "/no/file: cannot be read"),
        ({"destinations": "a", "destination.a.type": "pigeon"}, "destination.a.type: 'pigeon' is not allowed"),
        ({"destinations": "a", "destination.a.type": "mqtt"}, "destination.a.authFile"),
        ({"email.profiles": "coast"}, "'coast' must be one of RegFilters.profiles"),
        ({"journal.url": "hunter2"}, "journal.url: must be like"),
        (
            {"RegFilters.bnaFile": DATA / "scenarios/regions.bna", "RegFilters.profile.global.bnaPolygonName": "Alps"},
            "'Alps' must be one of the polygons",
        ),
    ],
)
def test_check_config_fails_on_what_would_stop_the_start(run, settings, words):
    done = run("--check-config", settings=settings)
    assert done.status == 1 and words in done.stderr
