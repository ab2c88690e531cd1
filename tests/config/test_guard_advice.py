"""What `--check-config` says about wrong estimates, and the example that follows it."""

from sceewlog.config.advice import advice, guards_to_consider
from sceewlog.config.load import configure, read_entries
from sceewlog.config.paths import Installation
from tests.support.common import REPOSITORY, SCENARIOS
from tests.support.events import NOWHERE, configuration

EXAMPLE = REPOSITORY / "share/sceewlog/warning-the-public.cfg"
PUSH = {"destinations": "phones", "destination.phones.type": "push"}


def test_the_guards_are_advised_only_where_phones_are_warned(run, fcm):
    assert guards_to_consider(configuration({"EEW.script": "siren"})) == []
    done = run("--check-config", settings=PUSH | fcm.settings() | {"ActiveMQ.activate": False})
    lines = " ".join(line for line in done.stdout.splitlines() if line.startswith("Advice: "))
    for key in ("minStations", "corrections.activate", "phones.settle", "phones.followUp", EXAMPLE.name):
        assert key in lines


def test_the_example_leaves_nothing_to_advise_and_warns_in_a_replay(run):
    installation = Installation("sceewlog", NOWHERE, NOWHERE)
    assert guards_to_consider(configure(read_entries(installation, str(EXAMPLE), []), installation)) == []
    done = run(
        "--playback",
        SCENARIOS / "elm.xml",
        "--config-file",
        EXAMPLE,
        "--RegFilters.profile.global.magThresh=3",
        "--destination.phones.minMagnitude=3",
    )
    assert done.messages("phones") and done.messages("cap") and "unknown key" not in done.stderr


def test_a_review_that_would_ring_again_is_warned_of():
    def warns(settings):
        return any(
            "a reviewed solution is a new warning for script" in each for each in advice(configuration(settings))
        )

    siren = {"EEW.script": "siren", "magTypes": "preferred, MVS, Mfd"}
    assert warns(siren) and not warns(siren | {"magTypes": "MVS"})
    assert not warns(siren | PUSH | {"destination.phones.followUp": True})
