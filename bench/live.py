"""Times each update of the Elm earthquake from its publication on scmaster to its arrival from ActiveMQ."""

import gc
import random
import statistics
import time
from contextlib import ExitStack

from bench.contestants import EVERYTHING, FORMATS, Field
from bench.figures import percentile, print_table
from tests.support import bus_messages
from tests.support.common import SCENARIOS
from tests.support.peers import Stomp
from tests.support.servers import ActiveMq, Scmaster, program

# After each update: long enough for its aftermath, such as the journal, to end before the next contestant's turn.
_PAUSE_S = 0.05
_MAX_CONTESTANTS = 8


def run(root, folder, options):
    with ExitStack() as stack:
        broker = ActiveMq(folder / "activemq").start()
        stack.callback(broker.stop)
        scmaster = Scmaster(root, folder / "scmaster", queues=[f"q{n}" for n in range(_MAX_CONTESTANTS)]).start()
        stack.callback(scmaster.stop)
        field = Field(scmaster, broker, folder, stack)
        field.add_floor()
        for form in options.formats or FORMATS:
            field.add_sceewlog(form)
        if not options.formats and program("mosquitto"):
            field.add_everything()
        if options.original:
            field.add_original(options.original)
        race = Race(field.contestants, scmaster, broker, folder)
        race.play("warm", record=False)
        for number in range(options.rounds):
            race.play(f"round{number}")
        if options.idle:
            race.after_idle(options.idle)
        _report(field.contestants)


class Race:
    def __init__(self, contestants, scmaster, broker, folder):
        self._contestants, self._folder = contestants, folder
        self._random = random.Random(1)
        self._subscriber = Stomp(broker.port)
        for contestant in contestants:
            contestant.process.wait_for_log(contestant.ready, seconds=60)
            self._subscriber.confirmed("SUBSCRIBE", contestant.topic)
        time.sleep(0 if all(each.ready for each in contestants) else 10)
        self._publishers = {
            each.queue: bus_messages.connect(scmaster.url(each.queue), "publisher") for each in contestants
        }
        _warm_up(broker)

    def _elm(self, name):
        path = self._folder / f"{name}.xml"
        path.write_text((SCENARIOS / "elm.xml").read_text().replace("elm2020", f"elm{name}"))
        messages = bus_messages.load(path)
        gc.collect()
        return messages

    def _turns(self):
        return self._random.sample(self._contestants, len(self._contestants))

    def play(self, name, record=True):
        settled = True
        for message in self._elm(name):
            if message.kind != "magnitude":
                for contestant in self._contestants:
                    self._publishers[contestant.queue].send(message.group, message.message)
                settled = False
                continue
            time.sleep(0 if settled else 4 * _PAUSE_S)
            settled = True
            for contestant in self._turns():
                latency = self._time(contestant, message)
                contestant.latencies += [latency] if record else []
        # The reports are made now, five seconds after the last update.
        time.sleep(7)

    def after_idle(self, seconds):
        """Each contestant's first message after the silence is the first of a new earthquake."""
        messages = self._elm("idle")
        first = next(index for index, message in enumerate(messages) if message.kind == "magnitude")
        time.sleep(seconds)
        for contestant in self._turns():
            for message in messages[:first]:
                self._publishers[contestant.queue].send(message.group, message.message)
            time.sleep(0.5)
            contestant.after_idle = self._time(contestant, messages[first])

    def _time(self, contestant, message):
        publisher = self._publishers[contestant.queue]
        start = time.monotonic()
        assert publisher.send(message.group, message.message), f"cannot publish for {contestant.name}"
        try:
            frame = self._subscriber.read()
        except TimeoutError:
            raise SystemExit(
                f"{contestant.name} sent nothing for {message.id}:\n{contestant.process.log[-3000:]}"
            ) from None
        assert frame.headers["destination"] == contestant.topic, f"{frame.headers['destination']} sent out of turn"
        if "cap1.2" in contestant.name:
            assert b" km " in frame.body, f"{contestant.name} names no city"
        contestant.largest = max(contestant.largest, len(frame.body))
        time.sleep(_PAUSE_S)
        return frame.time - start


def _warm_up(broker):
    """A broker that has run for a while has compiled its code."""
    sender, receiver = Stomp(broker.port), Stomp(broker.port)
    receiver.confirmed("SUBSCRIBE", "/topic/warm")
    for number in range(20_000):
        sender.confirmed("SEND", "/topic/warm", b"x" * (500 + number % 20 * 1000))
        receiver.read()
    sender.close()
    receiver.close()


def _report(contestants):
    floor = contestants[0].latencies
    rows = [["", "median ms", "x floor", "p99 ms", "x floor", "largest kB", "peak MB", "after idle ms", "x median"]]
    medians = {each.name: statistics.median(each.latencies) for each in contestants}
    for each in contestants:
        median, p99 = medians[each.name], percentile(each.latencies, 99)
        figures = [median * 1e3, median / medians["floor"], p99 * 1e3, p99 / percentile(floor, 99)]
        idle = [each.after_idle * 1e3, each.after_idle / median] if each.after_idle else []
        rows.append([each.name, *figures, f"{each.largest / 1e3:.0f}", f"{each.process.memory_mb('VmHWM'):.0f}", *idle])
    print(f"From publication on scmaster to arrival from ActiveMQ; {len(floor)} updates each, interleaved\n")
    print_table([row[: len(rows[1])] for row in rows])
    if EVERYTHING in medians:
        print(f"\nAll on, one hung: {medians[EVERYTHING] / medians['qml1.2-rt'] - 1:+.0%} on the median of qml1.2-rt")
    for form in FORMATS:
        if f"original, {form}" in medians and form in medians:
            print(f"{form}: {medians[f'original, {form}'] / medians[form]:.1f} times as fast as the original")
