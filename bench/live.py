"""Times each update of an earthquake from its publication on scmaster to its arrival from ActiveMQ."""

import gzip
import random
import re
import sqlite3
import statistics
import time
from contextlib import ExitStack, closing

from bench import steps
from bench.contestants import DRAWING, EVERYTHING, FORMATS, RANK_0, Field
from bench.figures import percentile, print_table
from tests.support.common import RECORDINGS, SCENARIOS
from tests.support.events import scml
from tests.support.peers import Stomp
from tests.support.running import BusPeer
from tests.support.servers import ActiveMq, program

# After each update: long enough for its aftermath, such as the journal, to end before the next contestant's turn.
_PAUSE_S = 0.05
_LARGE_REPORT_ROWS = 300


def run(root, folder, options):
    with ExitStack() as stack:
        broker = ActiveMq(folder / "activemq").start()
        stack.callback(broker.stop)
        _warm_up(broker)
        if options.only != "ridgecrest":
            _race(root, broker, folder / "elm", options, _elm, "Elm, imitated, on an scmaster that stores nothing")
        if options.only in (None, "ridgecrest"):
            _race(root, broker, folder / "ridgecrest", options, _ridgecrest, "Ridgecrest as recorded, stored in SQLite")


def _race(root, broker, folder, options, earthquake, title):
    storing, clocked = earthquake is _ridgecrest, options.only == "steps"
    forms = options.formats or (("qml1.2-rt", "cap1.2") if storing else FORMATS)
    with ExitStack() as stack:
        field = Field(root, broker, folder, stack, storing, clocked)
        field.add_floor()
        for form in forms:
            field.add_sceewlog(form)
            if options.baseline:
                field.add_baseline(options.baseline, form)
        if clocked or not (options.formats or storing):
            field.add_drawing()
        if not (options.formats or storing or clocked):
            field.add_rank_0()
            if program("mosquitto"):
                field.add_everything()
        if options.original:
            field.add_original(options.original, forms)
        publisher = stack.enter_context(closing(BusPeer(field.scmaster, folder)))
        contestants = [each for each in field.contestants if each.name]
        race = Race(contestants, publisher, stack.enter_context(closing(Stomp(broker.port))))
        race.play(earthquake(folder, "warm"), record=False)
        for number in range(options.rounds):
            race.play(earthquake(folder, f"round{number}"))
        if options.idle:
            race.after_idle(earthquake(folder, "idle"), options.idle)
        _report(title, contestants)
        if clocked:
            steps.report([each for each in contestants if each.name in (*forms, DRAWING)])


def _elm(folder, name):
    (path := folder / f"{name}.xml").write_text((SCENARIOS / "elm.xml").read_text().replace("elm2020", f"elm{name}"))
    return path


def _ridgecrest(folder, name):
    """With IDs of its own, as the database keeps those of earlier rounds."""
    text = gzip.decompress((RECORDINGS / "ridgecrest" / "bus.txt.gz").read_bytes()).decode()
    text = re.sub(r"/(?=\d{14}\.)|chain(?=\d{4})", rf"\g<0>{name}", text)
    (path := folder / f"{name}.txt.gz").write_bytes(gzip.compress(text.encode()))
    return path


class Race:
    def __init__(self, contestants, publisher, subscriber):
        self._contestants, self._publisher, self._subscriber = contestants, publisher, subscriber
        self._random = random.Random(1)
        self._large_updates = []
        for contestant in contestants:
            contestant.process.wait_for_log(contestant.ready, seconds=120)
            subscriber.confirmed("SUBSCRIBE", contestant.topic)
        time.sleep(0 if all(each.ready for each in contestants) else 10)

    def _turns(self):
        return self._random.sample(self._contestants, len(self._contestants))

    def _send(self, contestant, messages):
        self._publisher.call("send_to", contestant.url, [index for index, _, _ in messages])

    def play(self, path, record=True):
        waiting = []
        for message in self._publisher.load(path):
            if message[1] != "magnitude":
                waiting.append(message)
                continue
            if waiting:
                for contestant in self._contestants:
                    self._send(contestant, waiting)
                waiting = []
                time.sleep(8 * _PAUSE_S)
            for contestant in self._turns():
                timing = (self._time_while_drawing if contestant.name == DRAWING else self._time)(contestant, message)
                contestant.timings += [timing] if record else []
        # The reports are made now, five seconds after the last update.
        time.sleep(7)

    def after_idle(self, path, seconds):
        """Each contestant's first message after the silence is the first of a new earthquake."""
        messages = self._publisher.load(path)
        first = next(position for position, message in enumerate(messages) if message[1] == "magnitude")
        time.sleep(seconds)
        for contestant in self._turns():
            self._send(contestant, messages[:first])
            time.sleep(0.5)
            contestant.after_idle = self._time(contestant, messages[first])[1]

    def _time(self, contestant, message):
        self._publisher.ask("send_to", contestant.url, [message[0]], _PAUSE_S)
        try:
            frame = self._subscriber.read()
        except TimeoutError:
            raise SystemExit(f"{contestant.name} sent nothing:\n{contestant.process.log[-3000:]}") from None
        assert frame.headers["destination"] == contestant.topic, f"{frame.headers['destination']} sent out of turn"
        if "cap1.2" in contestant.name:
            assert b" km " in frame.body, f"{contestant.name} names no city"
        contestant.largest = max(contestant.largest, len(frame.body))
        time.sleep(_PAUSE_S)
        start = self._publisher.answer()
        return start, frame.time - start

    def _time_while_drawing(self, contestant, message):
        """An update of a large earthquake has its report drawn again, and the timed update comes meanwhile."""
        if not self._large_updates:
            self._begin_large_earthquake(contestant)
        self._send(contestant, [self._large_updates.pop(0)])
        self._subscriber.read()
        _wait_until(lambda: _is_drawing(contestant), 1)
        timing = self._time(contestant, message)
        time.sleep(0.1)
        _wait_until(lambda: not _is_drawing(contestant), 10)
        return timing

    def _begin_large_earthquake(self, contestant):
        values = [7.5 + self._random.random() / 5 for _ in range(_LARGE_REPORT_ROWS + 100)]
        messages = self._publisher.load(scml(values, event=f"large{time.monotonic_ns()}"))
        updates = [each for each in messages if each[1] == "magnitude"]
        self._send(contestant, [each for each in messages if each[1] != "magnitude"] + updates[:_LARGE_REPORT_ROWS])
        for _ in range(_LARGE_REPORT_ROWS):
            self._subscriber.read()
        self._large_updates = updates[_LARGE_REPORT_ROWS:]
        time.sleep(2)


def _wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        pass


def cpu_seconds(pid):
    """Linux numbers the processor clock of another process in this way."""
    return time.clock_gettime((~pid << 3) | 2)


def _is_drawing(contestant):
    """Whether its daemon uses most of a processor."""
    (daemon,) = contestant.process.children()
    before = cpu_seconds(daemon)
    time.sleep(0.004)
    return cpu_seconds(daemon) - before > 0.003


def _keep_those_during_a_report(contestant):
    """By its own journal."""
    with closing(sqlite3.connect(contestant.folder / "local/sceewlog/sceewlog.sqlite")) as journal:
        query = "SELECT time, latency FROM sceewlog_deliveries WHERE destination = 'reports' AND event_id LIKE 'large%'"
        reports = journal.execute(query).fetchall()
    offset = time.time() - time.monotonic()
    contestant.timings = [
        (start, latency)
        for start, latency in contestant.timings
        if any(0 <= start + offset - begun <= lasted for begun, lasted in reports)
    ]


def _warm_up(broker):
    """A broker that has run for a while has compiled its code."""
    sender, receiver = Stomp(broker.port), Stomp(broker.port)
    receiver.confirmed("SUBSCRIBE", "/topic/warm")
    for number in range(20_000):
        sender.confirmed("SEND", "/topic/warm", b"x" * (500 + number % 20 * 1000))
        receiver.read()
    sender.close()
    receiver.close()


def _report(title, contestants):
    floor = contestants[0].latencies
    rows = [["", "updates", "median ms", "x floor", "p99 ms", "x floor", "largest kB", "after idle ms"]]
    medians = {}
    for each in contestants:
        if each.name == DRAWING:
            _keep_those_during_a_report(each)
        medians[each.name] = median = statistics.median(each.latencies)
        p99 = percentile(each.latencies, 99)
        figures = [median * 1e3, median / medians["floor"], p99 * 1e3, p99 / percentile(floor, 99)]
        sizes = [f"{each.largest / 1e3:.0f}"]
        rows.append(
            [each.name, len(each.timings), *figures, *sizes, *([each.after_idle * 1e3] if each.after_idle else [])]
        )
    print(f"From publication on scmaster to arrival from ActiveMQ, interleaved. {title}\n")
    print_table([row[: len(rows[1])] for row in rows])
    print()
    if EVERYTHING in medians:
        print(f"All on, one hung: {medians[EVERYTHING] / medians['qml1.2-rt'] - 1:+.0%} on the median of qml1.2-rt")
    if RANK_0 in medians:
        print(f"Rank 0: {medians[RANK_0] / medians['qml1.2-rt'] - 1:+.0%} on the median of a lone daemon")
    for rival in ("baseline", "original"):
        for form in FORMATS:
            if f"{rival}, {form}" in medians:
                print(f"{form}: {medians[f'{rival}, {form}'] / medians[form]:.2f} times as fast as the {rival}")
    print(flush=True)
