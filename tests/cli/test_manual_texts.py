"""Follows texts.md."""

from tests.support.checks import texts
from tests.support.manual import example, follows, write

MAKE_FOLDER, PRINT = "mkdir -p ~/.seiscomp/texts", "sceewlog texts en > ~/.seiscomp/texts/fr.toml"


@follows(MAKE_FOLDER, PRINT, "texts.md toml", "texts.md cfg")
def test_a_new_language_and_a_changed_text(account):
    account.run(MAKE_FOLDER)
    account.run(PRINT)
    french = account.home / ".seiscomp/texts/fr.toml"
    french.write_text(french.read_text().replace("Drop, Cover and Hold on", "Abritez-vous"))
    write(french.with_stem("en"), example("texts.md", "toml").text)
    write(account.config_file, example("texts.md", "cfg").text + "ActiveMQ.activate = false\n")
    assert "texts" not in account.run("sceewlog --check-config 2>&1 >/dev/null")
    assert 'title = "Earthquake, {place}!"' in account.run("sceewlog texts en")
    message = account.run("sceewlog convert --format cap1.2 tests/data/scenarios/alps.xml").encode()
    assert texts(message, "instruction") == ["Abritez-vous", "Drop, Cover and Hold on"]
