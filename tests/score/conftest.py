import json

import pytest

from tests.support.command import Command


@pytest.fixture
def scored(tmp_path):
    """Runs a score without cities, which take most of a small one's time."""
    (tmp_path / "cities.csv").write_text("city,country,lon,lat\nTown,XX,7,46.5\n")

    def run(*arguments):
        done = Command(tmp_path, "score", "--CitiesFile=cities.csv", *map(str, arguments))
        done.output = tmp_path / "sceewlog-score"
        if done.status == 0:
            done.result = json.loads((done.output / "score.json").read_text())
            done.counts = tuple(done.result["summary"][0][key] for key in ("true", "false", "missed"))
        return done

    return run
