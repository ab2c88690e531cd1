"""What signing and a budget of vertices add to composing a CAP message: python -m bench.signing"""

import tempfile
import time
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric import ec, rsa

from bench.figures import percentile, print_table
from sceewlog.assembly.destinations import Destinations
from sceewlog.assembly.formats import Formats
from sceewlog.formats.base import History
from tests.support.events import an_alert, configuration
from tests.support.keys import signing_files

ROUNDS = 200


def run(folder):
    keys = {
        "EC P-256": ec.generate_private_key(ec.SECP256R1()),
        "RSA 2048": rsa.generate_private_key(65537, 2048),
        "RSA 4096": rsa.generate_private_key(65537, 4096),
    }
    variants = {"unsigned": {}, "unsigned, maxVertices = 100": {"maxVertices": 100}}
    variants |= {f"signed, {name}": signing_files(folder / name, key) for name, key in keys.items()}
    print(f"Composing the CAP message of a synthetic M6.5 with contours, {ROUNDS} times")
    print_table([("", "median ms", "p99 ms", "bytes"), *((name, *measure(each)) for name, each in variants.items())])


def measure(cap_keys):
    settings = {"ActiveMQ.messageFormat": "cap1.2", "shaking.activate": True}
    settings |= {f"CAP.{key}": value for key, value in cap_keys.items()}
    (destination,) = Destinations(Formats(configuration(settings)), offline=False).all()
    destination.compose(an_alert(1, 6.5), History())  # the daemon, too, composes a sample at its start
    times_ms = []
    for number in range(ROUNDS):
        alert = an_alert(1, 6.5 + number * 1e-5)  # so that no cache of contours helps
        start = time.perf_counter()
        (message,) = destination.compose(alert, History())
        times_ms.append((time.perf_counter() - start) * 1000)
    return percentile(times_ms, 50), percentile(times_ms, 99), len(message.body)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        run(Path(name))
