"""CAP's lifecycle, thresholds, templates and files."""

import csv
import re
from dataclasses import replace

import pytest

from sceewlog.errors import InputError
from sceewlog.formats.base import Message
from sceewlog.resources import SHARE
from sceewlog.senders.folder import FolderSender
from tests.support.checks import shared, text, texts, validated
from tests.support.common import SCENARIOS
from tests.support.events import NOW, an_alert, decide, make_decider, offline, sent

PLAIN = (SHARE / "cap-plain.xml").read_text()
TABLE = "4:Minor:light, 5:Moderate, 6:Severe:big"


def exporter(other=None, **keys):
    keys = {"type": "cap-file", "folder": "/unused"} | keys
    return offline(
        {"destinations": "cap"} | {f"destination.cap.{key}": value for key, value in keys.items()} | (other or {})
    )


def export(destination, *steps):
    """Each step is a magnitude, or options for an update. None stands for no message."""
    core, bodies = make_decider(), []
    for number, step in enumerate(steps, 1):
        options = {"now": NOW + number} | (step if isinstance(step, dict) else {"value": step})
        bodies.append(
            next((message.body for message in sent(destination, decide(core, number, **options).alert)), None)
        )
    return bodies


def column(bodies, name):
    return [body and text(body, name) for body in bodies]


def triple(body):
    return ",".join(text(body, name) for name in ("sender", "identifier", "sent"))


@pytest.fixture
def template(tmp_path):
    def write(description="", source=PLAIN):
        (tmp_path / "t.xml").write_text(re.sub("(?<=<description>)[^<]*", lambda _: description, source))
        return tmp_path / "t.xml"

    return write


@pytest.mark.parametrize("name", ["none", "@DATADIR@/sceewlog/cap-plain.xml", "@DATADIR@/sceewlog/cap-au.xml"])
def test_false_alarm_gives_an_alert_three_updates_and_a_cancel_of_all_four(run, tmp_path, name):
    settings = {"ActiveMQ.activate": False, "destinations": "cap", "destination.cap.type": "cap-file"}
    settings |= {"destination.cap.folder": tmp_path / "cap", "destination.cap.template": name}
    assert run("--playback", SCENARIOS / "false-alarm.xml", "--send", settings=settings).status == 0
    paths = sorted((tmp_path / "cap").iterdir())
    kinds = ["Alert", "Update", "Update", "Update", "Cancel"]
    assert [path.name for path in paths] == [f"marn2024ewqb_00{n}_{kind}.xml" for n, kind in enumerate(kinds, 1)]
    bodies = [path.read_bytes() for path in paths]
    assert column(bodies, "msgType") == kinds and len(set(column(bodies, "identifier"))) == 5
    assert text(bodies[-1], "references").split() == [triple(body) for body in bodies[:4]]
    assert [validated(body) is not None and text(body, "status") for body in bodies] == ["Test"] * 5


def test_the_australian_template_keeps_the_profiles_rules():
    destination = exporter(template=SHARE / "cap-au.xml", sender="eew@example.org", severity=TABLE)
    bodies = export(destination, 4.5, 5.5, 3.0)
    events = list(csv.reader(shared("schemas/AUeventLIST1.0.csv").read_text("latin-1").splitlines()))
    for body in bodies:
        assert texts(validated(body), "code") == ["urn:oasis:names:tc:emergency:cap:1.2:profile:CAP-AU:1.0"]
        assert texts(body, "valueName") == ["https://govshare.gov.au/xmlui/handle/10772/6495"]
        assert [text(body, name) for name in ("event", "value", "category")] in [row[2:5] for row in events]
        assert all(
            text(body, name) for name in ("areaDesc", "circle", "expires", "senderName", "responseType", "instruction")
        )
        assert not texts(body, "effective")
    assert column(bodies, "msgType") == ["Alert", "Update", "Cancel"]
    assert text(bodies[2], "references").split() == [triple(body) for body in bodies[:2]]


def test_thresholds_give_severity_cancel_below_the_lowest_and_texts_by_direction(template):
    keys = {"text.ADVICE.rising": '*:"up to %MAGNITUDE%", big:"run"', "text.ADVICE.falling": '*:"easing"'}
    description = "%CROSSING_DIRECTION% %THRESHOLD_NAME% %THRESHOLD_VALUE%: %ADVICE%"
    bodies = export(exporter(severity=TABLE, template=template(description), **keys), 3.9, 4.0, 6.0, 5.5, 3.9, 3.0, 5.0)
    assert column(bodies, "msgType") == [None, "Alert", "Update", "Update", "Cancel", None, "Alert"]
    assert column(bodies, "severity") == [None, "Minor", "Severe", "Moderate", "Minor", None, "Moderate"]
    said = [each for each in column(bodies, "description") if each]
    assert said == [
        "above light 4: up to 4.0",
        "above big 6: run",
        "below big 6: easing",
        "below light 4: easing",
        "above Moderate 5: up to 5.0",
    ]


WITHDRAWN = "The earlier alert is withdrawn."
RISING, FALLING = {"text.ADVICE.rising": '*:"run"'}, {"text.ADVICE.falling": '*:"now %MAGNITUDE%"'}


@pytest.mark.parametrize("name", ["cap-plain.xml", "cap-au.xml"])
@pytest.mark.parametrize(
    ("keys", "warning", "too_small", "false_alarm"),
    [
        ({}, "Drop, Cover and Hold on", WITHDRAWN, WITHDRAWN),
        (RISING, "run", WITHDRAWN, WITHDRAWN),
        (RISING | FALLING, "run", "now 3.0", WITHDRAWN),
        (RISING | FALLING | {"text.ADVICE.cancel": "%EVENT_ID% is over"}, "run", "ev is over", "ev is over"),
    ],
)
def test_the_shipped_templates_give_advice_that_fits_a_cancel(name, keys, warning, too_small, false_alarm):
    destination = exporter(severity=TABLE, certainty="0.3:Possible", template=SHARE / name, **keys)
    bodies = export(destination, 5.0, 3.0, 5.0, {"likelihood": 0.1}, 5.0)
    bodies.append(sent(destination, replace(an_alert(), cancel=True))[0].body)
    assert column(bodies, "msgType") == ["Alert", "Cancel"] * 3
    assert column(bodies, "instruction") == [warning, too_small, warning, false_alarm, warning, false_alarm]


def test_certainty_and_severity_also_serve_activemq():
    destination = offline(
        {"ActiveMQ.messageFormat": "cap1.2", "CAP.severity": TABLE, "CAP.certainty": "0.3:Possible,0.8:Likely"}
    )
    bodies = export(destination, {"likelihood": 0.2}, {"likelihood": 0.3}, {"likelihood": 0.8, "value": 6.0})
    assert column(bodies, "certainty") == [None, "Possible", "Likely"]
    assert (column(bodies, "severity"), column(bodies, "msgType")) == (
        [None, "Moderate", "Severe"],
        [None, "Alert", "Alert"],
    )


def test_references_leave_out_what_has_expired_and_the_history_has_a_span():
    bodies = export(
        exporter(expiry=100, historySpan=500), *({"now": NOW + seconds} for seconds in (0, 60, 120, 400, 1000))
    )
    assert [texts(body, "references") for body in bodies] == [[], *([triple(body)] for body in bodies[:3]), []]
    assert column(bodies, "msgType") == ["Alert", "Update", "Update", "Update", "Alert"]


@pytest.mark.parametrize(("pattern", "passes"), [("e*", True), ("*v", True), ("glob*", True), ("x*, e", False)])
def test_the_filter_takes_event_and_profile_names(pattern, passes):
    assert bool(export(exporter(filter=pattern), 5.0)[0]) == passes


FORMATS = {
    **{"dateFormat.DF1.pattern": "yyyy-MM-dd'T'HH:mm:ss+00:00", "dateFormat.DF1.timeZone": "GMT"},
    **{"dateFormat.DF2.pattern": "dd-MM-yyyy HH:mm z", "dateFormat.DF2.timeZone": "ACST"},
    **{"dateFormat.DF3.pattern": "EEE h:mm a XXX", "dateFormat.DF3.timeZone": "Australia/Adelaide"},
    "numberFormat.NF1.pattern": '"{0,number,##0.00}"',
}


def test_properties_attributes_and_formats_with_values_escaped(template):
    description = "$organization$|@STATE@|%ORIGIN_TIME(DF2)%|%ORIGIN_TIME (DF3)%|"
    description += "%VALUE(NF1)%|%DEPTH%|%LOCATION_ID%|a@b.c 5% %C3%A9"
    other = {"organization": "R&D <x>", "RegFilters.profile.global.STATE": "SA"}
    (body,) = export(exporter(other, template=template(description), **FORMATS), {"event": "<%X%>"})
    assert (
        text(body, "description")
        == "R&D <x>|SA|09-03-2024 23:35 ACST|Sun 12:35 AM +10:30|5.00|10.0|<%X%>|a@b.c 5% %C3%A9"
    )


def test_the_manuals_own_template_works_and_a_drill_is_never_actual(template):
    manual = shared("manuals/fews-cap-export.txt").read_text()
    source = manual[manual.index("<alert xmlns") : manual.index("</alert>") + 8]
    keys = {
        "template": template("%THRESHOLD_MESSAGE%", source),
        "severity": TABLE,
        "identifier": "A-%LOCATION_ID%-%EXPORT_TIME(DF1)%",
    }
    destination = exporter({"RegFilters.profile.global.STATE": "SA"}, **keys, **FORMATS)
    bodies = export(destination, {"now": NOW}, {"now": NOW})
    assert len({text(validated(body), "identifier") for body in bodies}) == 2
    assert text(sent(destination, replace(decide(make_decider()).alert, test=True))[0].body, "status") == "Test"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("%DEPTH%", "%DEPHT%", r"t.xml:20: %DEPHT%: unknown tag; did you mean %DEPTH%"),
        ("%DEPTH%", "%DEPTH(NF9)%", "unknown number format NF9"),
        ("%DEPTH%", "$nothing$", "nothing is not set"),
        ("%DEPTH%", "$ActiveMQ.password$", "a secret"),
        ("%DEPTH%", "$destination.hook.url$", "a secret"),
        ("%DEPTH%", "@STATE@", "RegFilters.profile.global.STATE is not set"),
        ("%ALERT_HISTORY%", "", "Update needs <references>"),
        ("%EXPORT_TIME%", "%EXPORT_TIME(COMPACT)%", "<sent> in line 6 must be like"),
        ("<category>Geo</category>", "", "needs <category> before <event>"),
        ("Public", "Private", "needs <addresses>"),
        ("</info>", "", "does not give valid CAP"),
        ("<msgType>%MESSAGE_TYPE%", "<msgType>Alert", "must be %MESSAGE_TYPE%"),
    ],
)
def test_a_bad_template_stops_the_start(tmp_path, old, new, words):
    (tmp_path / "t.xml").write_text(PLAIN.replace(old, new))
    with pytest.raises(InputError, match=words):
        exporter(template=tmp_path / "t.xml")


def test_file_names_take_tags_prefix_and_suffix_and_stay_in_the_folder():
    destination = exporter(fileName="_%EVENT_ID%_.xml", prefix="%ORIGIN_TIME(COMPACT)%", suffix="M%MAGNITUDE%")
    assert sent(destination, an_alert())[0].parts == ("20240309T140520Z_ev_M5.0.xml",)
    assert re.fullmatch(r"[\w.-]+\.xml", sent(exporter(), an_alert(event="../../a b"))[0].parts[0])


def test_no_file_replaces_another_but_a_repeat_leaves_one(tmp_path):
    for body in (b"one", b"two", b"two"):
        FolderSender(tmp_path / "new", one_file=False).send(Message(body, parts=("a.xml",)))
    assert {path.name: path.read_bytes() for path in (tmp_path / "new").iterdir()} == {
        "a.xml": b"one",
        "a-2.xml": b"two",
    }
