"""The simulation finds faults, and finds them again."""

import subprocess
import sys

import pytest

from tests.simulation.explore import failure
from tests.simulation.faults import FAULTS
from tests.simulation.run import Run
from tests.simulation.story import draw
from tests.support.common import REPOSITORY


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)
def test_a_fault_that_is_put_back_gives_a_short_story(fault, monkeypatch):
    assert failure(FAULTS[fault], 1) == ""
    fault(monkeypatch)
    steps, _, ending = failure(FAULTS[fault], 1).partition("What arrived")
    assert 2 < len(steps.splitlines()) < 12 and ending.splitlines()[-1].startswith("Rule ")


@pytest.mark.parametrize("hosts", [1, 2])
def test_a_seed_gives_the_same_messages_each_time(hosts):
    for story in (draw(seed, hosts) for seed in range(10)):
        first, second = ({name: each.got for name, each in Run(story).receivers.items()} for _ in range(2))
        assert first == second


def test_the_oracle_imports_nothing_of_the_product():
    program = "import sys, tests.simulation.oracle; print([name for name in sys.modules if 'sceewlog' in name])"
    assert subprocess.check_output([sys.executable, "-c", program], cwd=REPOSITORY, text=True) == "[]\n"
