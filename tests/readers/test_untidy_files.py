"""Files as people save them, and files as nobody should."""

import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sceewlog.config.credentials import read_fcm_data, read_mail_login, read_mqtt_servers
from sceewlog.config.load import configure, read_entries
from sceewlog.errors import InputError
from sceewlog.files import read_text
from sceewlog.formats.base import History
from sceewlog.geo.bna import parse_bna
from sceewlog.geo.cells import Grid
from sceewlog.geo.cities import read_cities
from sceewlog.geo.polygons import Area
from sceewlog.readers.documents import read_document
from sceewlog.resources import SHARE
from sceewlog.senders.stomp_link import FrameSplitter
from sceewlog.sources.timeline import timeline
from tests.formats.test_formats import routes
from tests.support.common import DATA
from tests.support.events import an_alert, configuration, feed_message, make_decider, offline, scml, sent

INSTALLATION = configuration().installation
MQTT = configuration({"destinations": "a", "destination.a.type": "mqtt"}).destinations[-1].own
SQUARE = {"type": "Polygon", "coordinates": [[[7, 46], [8, 46], [8, 47], [7, 46]]]}


def read_events(path):
    """All the way to the messages."""
    core, steps = make_decider(), timeline([read_document(path.read_bytes(), "file")])
    alerts = [each.alert for step in steps for each in core.feed(step.items, step.time.timestamp()) if each.alert]
    return [destination.format.compose(alert, History()) for alert in alerts for destination in routes()]


def read_template(path):
    return sent(offline({"ActiveMQ.messageFormat": "cap1.2", "CAP.template": path}), an_alert())[0].body.split()


CONTOUR = (
    b"<gm_info><contour><MMI>4</MMI><polygon>34,-118 35,-118 35,-117 34,-118</polygon></contour></gm_info></event_m"
)
FILES = {
    "events": (scml([5, 6], event="Zürich"), read_events),
    "feed": (feed_message("Zürich").replace(b"</event_m", CONTOUR).decode(), read_events),
    "quakeml": ((DATA / "original/qml1.2-rt-mfd.xml").read_text(), read_events),
    "configuration": (
        '# Zürich\nemail {\n subject = "Zürich, 1"\n}\nmagTypes = MVS, \\\n Mfd\n'
        "CAP.severity = 4:Minor\nmaxAge = 2.5\n",
        lambda path: configure(read_entries(INSTALLATION, str(path), ()), INSTALLATION).settings,
    ),
    "bna": (
        '"Zürich","",3\n8.5,47.25\n9.5,47.25\n9.5,48.5\n',
        lambda path: [(n, Area(n, r).shape) for n, r in parse_bna(read_text(path), path).items()],
    ),
    "cities": (
        "city,country,lon,lat\nZürich,Suiza,8.55,47.37\nSion,Suiza,7.36,46.23\n",
        lambda path: list(read_cities(path)),
    ),
    "fcm": (
        "[TOPICS]\ntopic=eqAlerts\n[SERVICEFILE]\nservicefile= /Zürich.json\n[ENABLED_OS]\nios = false\n",
        lambda path: read_fcm_data(path, INSTALLATION),
    ),
    "login": ("username=eew\npassword=Zürich\n", read_mail_login),
    "mqtt": (
        json.dumps({"Zürich": {"broker": "b", "port": 1883, "topic": "t", "pass": "p"}}, indent=1, ensure_ascii=False),
        lambda path: read_mqtt_servers(path, MQTT, INSTALLATION),
    ),
    "grid": (
        json.dumps({"features": [{"properties": {"index": 4}, "geometry": SQUARE}]}, indent=1),
        lambda path: Grid(path).at((46.1, 7.9)),
    ),
    "template": ((SHARE / "cap-plain.xml").read_text().replace("%PLACE%", "Zürich"), read_template),
}
SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n  \n")).encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}


def reading(kind, folder, data=None):
    clean, read = FILES[kind]
    (folder / kind).write_bytes(clean.encode() if data is None else data)
    return read(folder / kind)


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("saved", SAVED)
def test_the_way_it_was_saved_changes_nothing(tmp_path, kind, saved):
    assert reading(kind, tmp_path)
    assert reading(kind, tmp_path, SAVED[saved](FILES[kind][0])) == reading(kind, tmp_path)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("cities", "LAT,Lon,Population,City,Country\n47.37,8.55,1,Zürich,Suiza\n46.23,7.36,2,Sion,Suiza\n"),
        ("cities", "Our cities;;;\n\ncity;country;lon;lat\nZürich;Suiza;8,55;47,37\nSion;Suiza;7,36;46,23\n;;;\n"),
        ("cities", '"city","country","lon","lat"\n"Zürich","Suiza","8,55","47,37"\n Sion, Suiza, 7.36, 46.23\n'),
        ("bna", "Zürich;;3\n8,5;47,25;\n9,5;47,25;\n9,5;48,5;\n"),
        ("bna", '# ours\n"Zürich", "rank 1", 3  \n8.5 , 47.25\n9.5\t47.25\n9.5 48.5\n'),
        (
            "fcm",
            '[topics]\nTOPIC = eqAlerts\n[ServiceFile]\n  ServiceFile = "/Zürich.json"\n[enabled_os]\nIOS = False\n',
        ),
        (
            "configuration",
            'email.subject = "Zürich, 1"\nmagTypes = "MVS, Mfd"\nCAP.severity = 4:MINOR\nmaxAge = "2.5"\n',
        ),
        ("login", 'Password = "Zürich"\nUSERNAME = eew\n'),
        ("mqtt", '{"Zürich": {"Topic": "t", "PASS": "p", "Port": "1883", "Broker": "b"}}'),
    ],
)
def test_other_case_order_and_separators_change_nothing(tmp_path, kind, text):
    assert reading(kind, tmp_path, text.encode()) == reading(kind, tmp_path)


@pytest.mark.parametrize(
    ("kind", "text", "words"),
    [
        ("cities", "city,country,lon,lat\nSion,Suiza,7,36,46,23\n", "cities:2: has 6 fields, but the header has 4"),
        ("cities", "city,country,lon,lat\nTokyo,Japan,35.7,139.7\n", "cities:2: needs a name and a place on the globe"),
        ("cities", "Sion,Suiza,7.36,46.23\n", "no header row"),
        ("bna", 'Our polygons\n"a",3\n0,0\n1,0\n1,1\n', "bna:1: expected a header"),
        ("bna", '"a",3\n8,5,47,25\n1,0\n1,1\n', "bna:2: expected longitude,latitude"),
        ("configuration", "Our settings\nmaxAge = 5\n", "configuration:1: expected `key = value`"),
        ("configuration", "magTypes = MVS; Mfd\n", "not semicolons"),
        ("fcm", "[AUTHKEY]\nkey=hunter2\n[TOPICS]\ntopic=a\n", "legacy server key.*service account"),
        ("fcm", "key hunter2\n", "fcm:1: expected a"),
        ("login", 'username=eew\npassword="hunter2\n', "login:2: a quote is not closed"),
        ("mqtt", '{"a": {"pass": "hunter2",}}', "mqtt:1: not valid JSON"),
    ],
)
def test_otherwise_the_message_names_the_cause_and_no_secret(tmp_path, kind, text, words):
    with pytest.raises(InputError, match=words) as caught:
        reading(kind, tmp_path, text.encode())
    assert "hunter2" not in str(caught.value)


SPLINTERS = st.binary(max_size=3) | st.sampled_from(
    [
        each.encode()
        for each in (*'"\\,;#{}[]<>&%$@=\n-.0 ', "${", "1e999", "nan", "99999999999", "null", "include ", "del ")
    ]
)


@pytest.mark.parametrize("kind", FILES)
@settings(max_examples=300)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), SPLINTERS), min_size=1, max_size=3))
def test_fuzzing_gives_a_result_or_a_clear_error(tmp_path_factory, kind, edits):
    data = FILES[kind][0].encode()
    for share, length, splinter in edits:
        start = int(share * len(data))
        data = data[:start] + splinter + data[start + length :]
    try:
        reading(kind, tmp_path_factory.getbasetemp(), data)
    except InputError as error:
        assert str(error).strip()


@given(st.lists(st.binary(max_size=30), max_size=5), st.integers(1, 40), st.binary(max_size=60))
def test_stomp_frames_survive_any_cut_and_noise_raises_only_what_the_link_expects(bodies, size, noise):
    stream = b"".join(b"\nMESSAGE\ncontent-length:%d\n\n%b\0" % (len(body), body) for body in bodies)
    splitter = FrameSplitter()
    assert [
        frame.body for at in range(0, len(stream), size) for frame in splitter.feed(stream[at : at + size])
    ] == bodies
    with suppress(OSError):
        splitter.feed(noise + b"\0")
