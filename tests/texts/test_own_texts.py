"""An operator's language files, from the check to the bytes."""

import json
import subprocess
import sys
from dataclasses import replace

import h3
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sceewlog.assembly.formats import Formats
from sceewlog.errors import InputError
from sceewlog.resources import SHARE
from sceewlog.store.database import Database
from sceewlog.store.devices import Devices, stored_language
from sceewlog.texts.library import SHIPPED
from sceewlog.texts.reading import read_texts
from tests.support.checks import text, texts, validated
from tests.support.common import REPOSITORY, plain_environment
from tests.support.events import configuration
from tests.support.google import is_valid
from tests.support.serving import Server
from tests.support.wording import Reader, cancellation, correction, follow_up, language_files, settings_for, warning

NEAR_CHAMONIX = {"latitude": 45.93, "longitude": 6.8}
FRENCH = """
format.decimal = ","
format.time = "{day}/{month}/{year} à {hour} h {minute}"
place.away = "à {distance} km {direction} de {town}"
direction.W = "à l’ouest"
shaking.6 = "fortes"
chat.first = "SÉISME : magnitude {magnitude}, {place}, le {time}."
cap.warning.instruction = "Abritez-vous <vite> & tenez bon"
[push.warning]
title = "Séisme ! Magnitude {magnitude}"
strong = "Secousses {shaking} ({mmi}), {place}."
"""


def warnings_of(chosen):
    return Formats(configuration(chosen)).configuration.values.warnings


def test_one_file_words_push_chat_and_cap_with_its_numbers_directions_and_times(tmp_path):
    own, alert = language_files(tmp_path, fr=FRENCH), warning(6.2, **NEAR_CHAMONIX)
    place = "à 5 km à l’ouest de Chamonix-Mont-Blanc, France"
    message = Reader("push", own, languages="fr, en").push(alert)
    assert message["notification"] == {"title": "Séisme ! Magnitude 6,2", "body": f"Secousses fortes (6), {place}."}
    assert (message["condition"], message["data"]["MagnitudeValue"]) == ("'eew-cell-fr' in topics", "6.2000")
    post = Reader("chat", own, language="FR").hear(alert).decode()
    assert post == f"SÉISME : magnitude 6,2, {place}, le 09/03/2024 à 14 h 05.\n"
    body = validated(Reader("cap", own, infoLanguages="fr, en").hear(alert))
    assert texts(body, "language") == ["fr", "en-US"] and "6.2" in texts(body, "value")
    assert texts(body, "instruction") == ["Abritez-vous <vite> & tenez bon", "Drop, Cover and Hold on"]


def test_a_template_speaks_the_first_language_or_the_one_that_a_tag_names(tmp_path):
    source = (SHARE / "cap-plain.xml").read_text().replace("%ADVICE%", "%ADVICE% | %INSTRUCTION(en)% | %PLACE(es-MX)%")
    (tmp_path / "t.xml").write_text(source)
    export = Reader("cap", language_files(tmp_path, fr=FRENCH), infoLanguages="fr", template=tmp_path / "t.xml")
    assert text(export.hear(warning(**NEAR_CHAMONIX)), "instruction").split(" | ") == [
        "Abritez-vous <vite> & tenez bon",
        "Drop, Cover and Hold on",
        "5 km al O de Chamonix-Mont-Blanc, Francia",
    ]


def test_single_texts_are_overridden_and_a_regional_tag_falls_back_to_its_language(tmp_path):
    own = language_files(tmp_path, es='push.warning.title = "¡Temblor!"', es_mx='shaking.6 = "recia"')
    assert warnings_of(own) == []
    phones = Reader("push", own, languages="es, ES-mx, es-CL")
    assert phones.format.languages == ("es", "es-MX", "es-CL")
    shown = [phones.push(warning(), 6, each)["notification"] for each in phones.format.languages]
    assert [(each["title"], each["body"].split()[-1]) for each in shown] == [
        ("¡Temblor!", word) for word in ("fuerte.", "recia.", "fuerte.")
    ]


def test_a_language_may_have_its_own_digits_and_towns_which_the_classic_message_ignores(tmp_path):
    own = language_files(tmp_path, en='format.digits = "०१२३४५६७८९"')
    (tmp_path / "texts/en.csv").write_text("city,country,lon,lat\nगाउँ,,7.0,46.0\n")
    assert "magnitude ६.०, near गाउँ, depth १० km" in Reader("chat", own).hear(warning()).decode()
    formats = Formats(configuration(own))
    formats.narrator("en", "", "chat.")
    formats.gazetteer.load(["en"])
    assert formats.gazetteer.place((45.93, 6.8), "en", classic=True)[0] == "5 km W of Chamonix-Mont-Blanc, France"


def test_a_missing_text_falls_back_to_english_with_a_warning_that_names_it(tmp_path):
    spanish = SHIPPED["es"].read_text().replace('title = "Alerta de sismo cancelada"\n', "")
    own = language_files(tmp_path, gl=spanish)
    assert warnings_of(own) == [f"{tmp_path}/texts/gl.toml: English stands in for what is missing: push.cancel.title"]
    shown = Reader("push", own, languages="gl").push(cancellation(warning()), 0)["notification"]
    assert shown["title"] == "Earthquake warning cancelled" and shown["body"].startswith("La alerta")


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        (
            'push.warning.title = "M {magnitud}"',
            "push.warning.title: {magnitud} is no tag of this text; did you mean {magnitude}?",
        ),
        ('chat.first = "{magnitude:.1f}"', "chat.first: {magnitude:.1f} takes no format"),
        ('chat.first = "{place.__class__}"', "chat.first: {place.__class__} is no tag"),
        ('chat.first = "{}"', "chat.first: {} is no tag"),
        ('chat.first = "{verdict}"', "chat.first: {verdict} is no tag"),
        ('chat.first = "{magnitude"', "chat.first: a { has no partner"),
        ('shaking.5 = "{place}"', "shaking.5: {place} is no tag of this text; it may use none"),
        ('chat.first = "{areas}"', "chat.first: {areas} needs the option texts.areas.file"),
        ('chat.first = "{areas:VI}"', "chat.first: {areas:VI} must name an intensity"),
        ('chat.frist = "x"', "chat.frist: there is no such text; did you mean chat.first?"),
        ('chat = "x"', "chat: there is no such text"),
        ("chat.first = 5", "chat.first: must be a text in quotes"),
        ('push.test = " "', "push.test: is empty"),
        ('chat.first = "a\\u0000"', "chat.first: holds the control character U+0000"),
        ('format.digits = "012"', "format.digits: must be the ten digits"),
        ("\nchat.first = “x”", "not valid TOML: Invalid value (at line 2"),
    ],
)
def test_a_fault_in_any_file_stops_the_start_and_names_file_and_key(tmp_path, source, complaint):
    with pytest.raises(InputError) as refusal:
        warnings_of(language_files(tmp_path, de=source))
    assert str(refusal.value).startswith(f"{tmp_path}/texts/de.toml: {complaint}")


def test_a_language_without_a_file_a_missing_folder_and_misnamed_files_are_named(tmp_path):
    for kind, key in (("push", "languages"), ("chat", "language"), ("cap", "infoLanguages")):
        with pytest.raises(InputError, match=rf"out(\.|: ){key}: 'fr' must be one of en, es, or have a fr.toml"):
            Reader(kind, **{key: "fr"})
    with pytest.raises(InputError, match=r"texts.folder: .*absent: cannot be read"):
        warnings_of({"texts.folder": tmp_path / "absent"})
    assert "french.toml: is not read" in warnings_of(language_files(tmp_path, french=""))[0]
    with pytest.raises(InputError, match="is for the same language as"):
        warnings_of(language_files(tmp_path, pt_BR="", pt_br=""))


def test_the_check_refuses_a_mistyped_tag_and_counts_a_missing_text(run, tmp_path):
    chosen = settings_for("cap", language_files(tmp_path, fr='chat.first = "{magnitud}"'), folder=tmp_path)
    refused = run("--check-config", settings=chosen)
    assert refused.status == 1 and "fr.toml: chat.first: {magnitud}" in refused.stderr
    language_files(tmp_path, fr=FRENCH)
    passed = run("--check-config", settings=chosen)
    assert passed.status == 0 and "fr.toml: English stands in" in passed.stderr


def test_the_command_prints_a_file_that_reads_back_as_the_texts_in_force(run, tmp_path):
    assert run("texts", "en").stdout == SHIPPED["en"].read_text()
    own = language_files(tmp_path, fr=FRENCH + 'weak = """\nSay "{{so}}"\n  \\\\ twice\n"""')
    printed = run("texts", "fr", settings=own).stdout
    assert 'title = "Séisme ! Magnitude {magnitude}"\n' in printed and 'test = "TEST: "  # to be translated' in printed
    assert warnings_of(language_files(tmp_path, fr=printed)) == []
    assert read_texts(tmp_path / "texts/fr.toml")["push.warning.weak"].fill(str) == 'Say "{so}" \\ twice'
    assert run("texts", "../en").status == 1


_TYPED = st.text(st.characters(exclude_categories=("Cc", "Cs", "Zl", "Zp", "Cn")), min_size=1, max_size=40).filter(
    str.strip
)


@settings(max_examples=25, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(_TYPED | st.sampled_from(["]]><!--&amp;", '"},"topic":"x', "%PLACE% $CAP.sender$ {magnitude} %s"]))
def test_a_text_arrives_as_it_was_typed(tmp_path, typed):
    quoted = json.dumps(typed.replace("{", "{{").replace("}", "}}"), ensure_ascii=False)
    source = "".join(f"{key} = {quoted}\n" for key in ("push.warning.title", "chat.first", "cap.warning.instruction"))
    own = language_files(tmp_path, en=source) | {"CitiesFile": "none"}
    (tmp_path / "t.xml").write_text((SHARE / "cap-plain.xml").read_text().replace("%PLACE%", ""))
    assert Reader("push", own, languages="en").push(warning())["notification"]["title"] == typed
    assert Reader("chat", own).hear(warning()).decode() == typed + "\n"
    for template in ("none", tmp_path / "t.xml"):
        assert text(Reader("cap", own, template=template).hear(warning()), "instruction") == typed


def test_a_push_text_that_fcm_would_refuse_stops_the_start_and_long_names_give_way_to_the_instruction(tmp_path):
    def phones(length):
        body = json.dumps("{region} {event} {agency} " + "地" * length + "!", ensure_ascii=False)
        source = f"push.warning.strong = {body}\npush.follow_up.body = {body}"
        return Reader("push", language_files(tmp_path, ja=source), languages="ja")

    with pytest.raises(InputError, match=r"ja.toml: push.warning.strong: is too long: .* over FCM's limit of 2048"):
        phones(700)
    fitting = phones(240)
    for alert in (warning(event="é" * 400), follow_up(6, 7, event="é" * 400), correction(6, 7, event="é" * 400)):
        message = fitting.push(replace(alert, update=replace(alert.update, region="域" * 900), test=True))
        assert is_valid(message) and len(json.dumps(message, ensure_ascii=False, separators=(",", ":")).encode()) < 2100
        assert "notification" not in message or message["notification"]["body"].endswith("地" * 240 + "!")


def test_phones_register_in_any_language_of_the_push(tmp_path, own, fcm):
    files = language_files(tmp_path, pt="", zh_Hant_TW="", zh_Hant_HK="")
    url = f"sqlite:///{tmp_path}/journal.sqlite"
    chosen = settings_for("push", files | fcm.settings() | {"journal.url": url}, languages="pt, zh-Hant-TW, zh-Hant-HK")
    server, cell = own(Server(tmp_path, chosen)).start(), h3.latlng_to_cell(46, 7, 4)
    asked = {"Block-PT-": "pt", "pt_BR": "pt", "Block-ZH-HANT-HK-": "zh-Hant-HK", "zh": "zh-Hant-TW", "Block-ES-": "pt"}
    for number, language in enumerate(asked):
        phone = {"DeviceID": number, "LatLong": "46,7", "Language": language, "Token": f"phone:{number}"}
        assert server.ask("registerDevice", phone) == (200, cell)
    assert fcm.subscriptions == {(f"phone:{number}", f"eew-{cell}-{tag}") for number, tag in enumerate(asked.values())}
    status, words = server.ask("registerDevice", phone | {"Language": "fr"})
    assert status == 400 and "Block-PT-" in words
    database = Database(url, "sceewlog")
    database.prepare()
    counts = Devices(database).count_by_cell()
    database.engine.dispose()
    assert [counts[cell, stored_language(tag)] for tag in ("pt", "zh-Hant-TW", "zh-Hant-HK")] == [3, 1, 1]
    assert max(len(language) for _, language in counts) <= 8


def test_a_post_for_social_media_takes_the_operators_words(tmp_path):
    source = (
        'format.decimal = ","\npost.alert = "Sismo {magnitude}, {place}, {time}"\npost.time = "{hour}h{minute} {zone}"'
    )
    folder = language_files(tmp_path, pt=source + '\nplace.near = "perto de {town}"\nchat.first = "{areas}"')[
        "texts.folder"
    ]
    options = ["--language", "pt-BR", "--textsFolder", folder, "--directory", tmp_path, "--timeZone", "Europe/Lisbon"]
    alert = ["lat=45.924", "lon=6.869", "magnitude=5.12", "depth=9", "ot=2024-07-09T14:05:20Z", "evID=ev"]
    command = [sys.executable, REPOSITORY / "bin/sceewlog2file", *options, *alert]
    subprocess.run(command, env=plain_environment(tmp_path), check=True)
    assert (tmp_path / "ev.txt").read_text() == "Sismo 5,1, perto de Chamonix-Mont-Blanc, France, 15h05 WEST\n"
