"""The example of docs/extending.md, installed through entry points."""

import re

from tests.support.common import REPOSITORY
from tests.support.events import scml

ENTRY_POINTS = """
[sceewlog.senders]
spool = eew_extras:Spool
[sceewlog.formats]
line = eew_extras:Line
[sceewlog.intensity]
local = eew_extras:local_intensity
"""


def test_a_sender_a_format_and_an_equation_of_ones_own(run, tmp_path):
    (code,) = re.findall("```python\n(.*?)```", (REPOSITORY / "docs/extending.md").read_text(), re.S)
    (info := tmp_path / "site/eew_extras-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: eew_extras\nVersion: 1\n")
    (info / "entry_points.txt").write_text(ENTRY_POINTS)
    (tmp_path / "site/eew_extras.py").write_text(code)
    settings = {"ActiveMQ.activate": False, "destinations": "log", "destination.log.type": "spool"}
    settings |= {"destination.log.format": "line", "destination.log.path": tmp_path / "spool"}
    settings |= {"shaking.equation": "local", "RegFilters.profile.global.minIntensity": 5}
    environment = {"PYTHONPATH": f"{tmp_path / 'site'}:{REPOSITORY}"}
    done = run("--playback", "-", "--send", stdin=scml([5.0, 6.0]).encode(), settings=settings, environment=environment)
    assert done.decisions[0]["reason"] == "profile global: intensity 4.5 at the source is below minIntensity 5"
    assert (tmp_path / "spool").read_text() == "TEST ev 1 M6.0\n"
