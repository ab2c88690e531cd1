"""Options of two or more hosts that act as one."""

from dataclasses import dataclass

from sceewlog.config import kinds as k
from sceewlog.config.broker_options import BrokerSettings
from sceewlog.config.declare import group, option

MIN_SECRET_LENGTH = 32


@dataclass(frozen=True)
class PeerSettings:
    active: bool = option("activate", k.BOOLEAN, "false", "Act as one with the daemons of other hosts.")
    name: str = option("name", k.EXPANDED, "@hostname@", "This host's name among its peers.")
    rank: int = option(
        "rank", k.integer(0, 20), "0", "Rank 0 sends at once; a higher one waits, and sends what is left."
    )
    wait_s: float = option("wait", k.number(0.1, 10), "0.5", "How long an alert is held for each rank.", "s")
    secret: str = option(
        "secret",
        k.TEXT,
        "",
        f"Signs the notes. The same on all hosts, of {MIN_SECRET_LENGTH} characters or more.",
        secret=True,
    )
    topic: str = option(
        "topic", k.LINE, "/topic/sceewlog.peers", "Where the hosts tell each other what they have sent."
    )
    broker: BrokerSettings = group("", BrokerSettings, falls_back_to=("ActiveMQ.",))
    second_broker: BrokerSettings = group("second.", BrokerSettings, falls_back_to=("peer.", "ActiveMQ."))

    @property
    def brokers(self) -> tuple[BrokerSettings, ...]:
        return tuple(dict.fromkeys((self.broker, self.second_broker)))
