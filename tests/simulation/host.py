"""A host: the real node, and around it what the adapter, the journal's thread and the runners do."""

from math import inf
from types import SimpleNamespace

from sceewlog.daemon.cancelling import _subject
from sceewlog.errors import InputError
from sceewlog.model import Fetched, Held
from sceewlog.node import Node
from sceewlog.store import records, schema
from sceewlog.store.codec import load_fact
from sceewlog.times import from_epoch
from tests.simulation import setup
from tests.simulation.story import EPOCH_S

_WRITTEN_S = 0.02
_ANSWER_S = 0.03


class Host:
    def __init__(self, run, rank):
        self.run, self.rank, self.prefix = run, rank, "xy"[rank] if run.story.systems else ""
        self.node, self.off_s, self.threshold = None, 0.0, 4
        self.hears = self.is_read = False
        self._rows = {table: [] for table in (*records.EVENT_TABLES, schema.facts)}
        self._unwritten, self._kept, self._decided = [], [], 0
        self._stopped = self._deaf = 0
        self._held, self._connected = None, object()  # what a stalled bus holds, and the connection that it is for

    def start(self, journal_late_s=0):
        run, self._base = self.run, EPOCH_S + self.off_s
        settings, rules = setup.settings_and_rules(self.rank, self.threshold, run.story.guards)
        self.node = Node(
            *(settings, rules, list(setup.destinations(run.story, settings))),
            *(self._clock, lambda entry: self._unwritten.append((run.now, entry))),
            muted=lambda name: "muted" if run.holds("mute", self.rank) else "",
            with_peers=run.story.hosts > 1,
            keep_s=self.run.story.buffer_s,
            jitter=run.rng.random,
        )
        self._due = dict.fromkeys([self.node, *self.node.lanes], inf)
        self.is_read, self._beat_at = False, inf
        self.node.await_journal()
        if journal_late_s:
            self._later(journal_late_s, self._read_journal, self._read_rows(), 0.01)
        else:
            self._read_journal(self._read_rows(), 0)
        for number, (heard, items) in enumerate(self._kept, 1):
            if number > self._decided:
                self._receive(items, heard, number)
            elif heard > run.now - self.run.story.buffer_s:
                self.node.decider.recall(items, self._base + heard)
        self._connect()
        self.poll()

    def kill(self, journal_late_s):
        """The adapter lives on, and rows of the last moment are lost."""
        if self.node:
            self._write(self.run.now - _WRITTEN_S)
            self.node = None
            self.run.note("unread", self.rank, journal_late_s and journal_late_s + 0.5)
            self.run.note("killed", self.rank, 0.1)
            self.start(journal_late_s)

    def stop(self, seconds, journal_late_s):
        # With the journal away, a stop would forget what was sent. That is a limit, and no fault.
        if self.node and self.is_read:
            for lane in self.node.lanes:
                lane.close(self._clock())
            self._write(inf)
            self.node, self.hears, self._kept, self._decided, self._connected = None, False, [], 0, object()
            self.run.note("stopped", self.rank, seconds)
            self.run.note("deaf", self.rank, seconds + journal_late_s + 0.5)
            self.run.at(seconds, lambda: self.run.note("unread", self.rank, journal_late_s and journal_late_s + 0.5))
            self.run.at(seconds, self.start, journal_late_s)

    def deaf(self, seconds):
        self.hears, self._deaf, self._connected = False, self._deaf + 1, object()
        self.run.note("deaf", self.rank, seconds + 0.5)
        self.run.at(seconds, self._hear_again)

    def stall(self, seconds):
        self._held = []
        self.run.note("deaf", self.rank, seconds + 0.5)
        self.run.at(seconds, self._pass_on, seconds)

    def _pass_on(self, seconds):
        held, self._held = self._held, None
        for connection, items in held:
            if connection is self._connected:
                self.hear([Held(seconds), *items])
        if self.node:
            self._connect()

    def mute(self, seconds):
        self.run.note("mute", self.rank, seconds)
        self.poll(everyone=True)

    def reload(self, threshold):
        self.threshold = threshold
        if self.node:
            self.node.decider.reconfigure(*setup.settings_and_rules(self.rank, threshold, self.run.story.guards))

    def order(self, event, order):
        """As the command does, which returns once its rows are written. Says whether it was obeyed."""
        if not (self.node and self.is_read and self.hears and self._held is None):
            return False
        try:
            fact = _subject(self.node.decider.standing_warnings(self._clock()), self.prefix + event.id, order == "undo")
        except InputError:
            return False
        if is_meant := fact.created in (None, from_epoch(event.created)):
            self.node.order(fact, order)
            self._write(inf)
            self.poll()
        return is_meant

    def clock(self, off_s):
        if off_s != self.off_s:
            self.off_s = off_s
            self.run.note("clock", self.rank, 0.1)
            if self.run.story.hosts == 1:  # SeisComP runs on the same host
                self.run.world.clock_off_s = off_s
            if self.node:
                self.node.note_skew(EPOCH_S + off_s - self._base)

    def hear(self, items):
        if self.hears and self._held is not None:
            self._held += [] if isinstance(items[0], Fetched) else [(self._connected, items)]  # the database is away
        elif self.hears:
            self._kept.append((self.run.now, items))
            self._receive(items, self.run.now, len(self._kept))
            self.poll()

    def poll(self, everyone=False):
        if not (node := self.node):
            return
        while lookups := node.decider.buffer.lookups:
            request = lookups.popleft()
            if self.run.story.database and (items := self.run.world.look_up(request.kind, request.id, self.prefix)):
                self._later(_ANSWER_S, self.hear, [Fetched(None, _ANSWER_S), *items])
        self._wake(node, node.decider.next_timer)
        for lane in node.lanes:
            if lane.inbox or everyone:
                self._drive(lane)
        self._tell_peer()

    @property
    def is_busy(self):
        return bool(self.node) and any(lane.jobs for lane in self.node.lanes)

    def _clock(self):
        return self._base + self.run.now

    def _later(self, seconds, call, *arguments):
        """Unless this daemon is gone by then."""
        node = self.node
        self.run.at(seconds, lambda: self.node is node and call(*arguments))

    def _receive(self, items, heard, number):
        self.node.receive(items, self._base + heard)
        self._unwritten.append((self.run.now, number))

    def _wake(self, who, due):
        if due is not None and due < self._due[who]:
            self._due[who] = due
            # A lane that only waits for a peer or a pause is looked at less often than live.
            self._later(max(due - self._clock(), 0.001 if who is self.node else 0.1), self._woken, who, due)

    def _woken(self, who, due):
        if self._due[who] == due:
            self._due[who] = inf
            self.node.tick(inf) if who is self.node else self._drive(who)
            self.poll()

    def tick(self):
        if self.node:
            self.node.tick(inf)
            self.poll()

    def _drive(self, lane):
        for attempt in lane.poll(self._clock()):
            seconds, result = self.run.receivers[lane.destination.name].take(attempt.message.body, self.rank)
            self._later(seconds, self._answered, lane, attempt, result)
        self._wake(lane, lane.due(self._clock()))

    def _answered(self, lane, attempt, result):
        if lane.destination.name in ("broker", "webhook", "cap"):
            lane.sender.problem = result.detail
        lane.report(attempt, result, self._clock())
        self._drive(lane)
        self._tell_peer()

    def _hear_again(self):
        self._deaf -= 1
        if self.node:
            self._connect()

    def _connect(self):
        if not self._deaf:
            self.hears = True
        if self.hears and self.run.story.database:
            self._later(0.05, self._catch_up)

    def _catch_up(self):
        questions = self.node.decider.open_questions(self._clock())
        asked = [(fact.event.id, fact.event.generation, fact.created, origin) for fact, origin in questions]
        first, *items = self.run.world.catch_up(asked, EPOCH_S + self.run.now + self.off_s, self.prefix)
        self._later(_ANSWER_S, self.hear, [Fetched(first.oldest, _ANSWER_S), *items])

    def _write(self, until):
        """Nothing is written before the journal is read."""
        for time, entry in self._unwritten if self.is_read and until >= self._read_at else ():
            if time > until:
                break
            if isinstance(entry, int):
                self._decided = entry
            for table, row in () if isinstance(entry, int) else records.Writer("host").rows([entry]):
                self._rows[table].append(SimpleNamespace(**row))
        self._unwritten = []

    def _read_rows(self):
        """As `Journal` hands them to its reader."""
        *tables, facts = self._rows.values()
        last = {row.event_key: row.time for row in sorted(tables[0], key=lambda row: row.time) if row.event_id}
        facts = records.latest_facts(load_fact(row.data) for row in facts)
        yield self.node.load_facts(facts, max(last.values(), default=0.0))
        for key in sorted(last, key=lambda key: -last[key]):
            whole = self._clock() - last[key] < self.run.story.buffer_s
            record = records.record_of([[row for row in rows if row.event_key == key] for rows in tables], not whole)
            yield self.node.load(record, whole)

    def _read_journal(self, rows, pause_s):
        for _ in rows:
            self.poll()
            if pause_s:
                self._later(pause_s, self._read_journal, rows, pause_s)
                return
        self.node.finish_loading()
        self.is_read, self._read_at = True, self.run.now
        if pause_s:
            self._connect()
            self.poll(everyone=True)

    def _tell_peer(self):
        """Notes go as often as live while either host has something waiting, and otherwise just often enough."""
        if peers := self.node.peers:
            wait_s = 0.01 if peers.news.is_set() else 0.1 if any(each.is_busy for each in self.run.hosts) else 0.9
            if self.run.now + wait_s < self._beat_at:
                self._beat_at = self.run.now + wait_s
                self._later(wait_s, self._beat, self._beat_at)

    def _beat(self, due):
        if due == self._beat_at:
            self._beat_at, other = inf, self.run.hosts[1 - self.rank]
            self.node.peers.news.clear()
            note = self.node.peers.outgoing(self.hears, self.node.lanes)
            if not self.run.holds("cut", None):
                self.run.at(0.005, other.take_note, note)
            self._tell_peer()

    def take_note(self, note):
        if self.node:
            self.node.peers.incoming(note)
            if self.run.has_orders:
                self.tick()
            self._tell_peer()
