"""One run: a machine at work on a bad wire, two troubles, and the recovery from them."""

import random
from collections import Counter
from dataclasses import dataclass

from takt.cycle.engine import Engine
from takt.model.messages import Operate
from takt.simulation.twins.bench import Bench
from tests.campaign.attendant import Attendant
from tests.campaign.oracles import ORACLES, NoUnexplainedStop, ViolationError
from tests.campaign.reactions import Reaction, reactions_of
from tests.campaign.stations import CYCLE_S, LINE_UPS, machine_of
from tests.campaign.subject import Subject
from tests.campaign.troubles import PLANS
from tests.campaign.wire import BadWire

_TROUBLES = 2
_RECOVERY_S = 20.0


@dataclass
class Result:
    seed: int
    line_up: str
    violation: ViolationError | None
    duration_s: float
    troubles: list[str]
    mishaps: Counter
    excused: int
    reactions: list[Reaction]

    def __str__(self):
        lines = [f"seed {self.seed}, {self.line_up}, at {self.duration_s:.3f} s: {self.violation}"]
        return "\n  after ".join([*lines, *self.troubles])


class Run:
    """Consecutive seeds go through every line-up, and then every first trouble."""

    def __init__(self, seed, line_up=None, kinds=None, oracles=ORACLES):
        self.seed = seed
        self.rng = rng = random.Random(seed)
        self.line_up = line_up or list(LINE_UPS)[seed % len(LINE_UPS)]
        first = list(PLANS)[seed // len(LINE_UPS) % len(PLANS)]
        self.kinds = [first, *rng.choices(list(PLANS), k=_TROUBLES - 1)] if kinds is None else kinds
        machine, stations = machine_of(self.line_up), LINE_UPS[self.line_up]
        bench = Bench(machine)
        self.engine = Engine(machine, bench.buses, twins=True)
        self.subjects = [Subject(*each, self.engine, bench.twins) for each in enumerate(stations)]
        timings = [machine.devices[each.device].timing(machine.cycle_ns) for each in self.subjects]
        self.period_s, self.timeout_s = (max(each) / 1e9 for each in zip(*timings, strict=True))
        self.grace_s = 3 * self.timeout_s + max(each.boot_s for each in stations)
        """For how long after its end a trouble may still be the cause of a stop."""
        self.link = stations[0].link
        self.wire = BadWire(
            bench.media["bus"],
            bench.twins.values(),
            self.link,
            random.Random(rng.random()),
            gap_ns=self.timeout_s * 1e9,
            has_checksum=stations[0].has_checksum,
        )
        self.now_ns, self.now_s = 0, 0.0
        self.troubles = []
        self.excused = 0
        """Stops for the loss of a command that must not be repeated."""
        self.on_cycle = lambda: None
        """For tests of the oracles. It is called between the two halves of each scan."""
        self._oracles = [oracle(self, each) for each in self.subjects for oracle in oracles]
        self._workers = [
            self._make_trouble(),
            *(Attendant(self, each, random.Random(rng.random())).work() for each in self.subjects),
        ]
        self._is_over = False

    def play(self):
        violation = None
        try:
            while not self._is_over:
                self._cycle()
        except ViolationError as error:
            violation = error.with_traceback(None)
        reactions = [each for subject in self.subjects for each in reactions_of(self, subject)]
        tally = Counter(each.kind for each in self.wire.log)
        return Result(
            self.seed,
            self.line_up,
            violation,
            self.now_s,
            [str(each) for each in self.troubles],
            tally,
            self.excused,
            reactions,
        )

    def resume(self):
        if self.engine.ask(Operate.RESUME).outcome == "done":
            for subject in self.subjects:
                if not subject.axis.fault:
                    subject.restart()

    def _cycle(self):
        engine = self.engine
        next(self._workers[0], None)
        engine.read(self.now_ns)
        self._note_alarms(())
        for worker in self._workers[1:]:
            next(worker)
        self.on_cycle()
        engine.act(self.now_ns)
        self._note_alarms(engine.journal.take())
        for subject in self.subjects:
            subject.sample(self.now_s)
        for oracle in self._oracles:
            oracle.check(oracle.subject.samples[-1])
        self.now_ns += engine.machine.cycle_ns
        self.now_s = self.now_ns / 1e9

    def _note_alarms(self, events):
        tripped = any(" tripped (" in line for event in events for line in event.lines)
        for subject in self.subjects:
            if subject.alarm_s is None and (tripped or subject.axis.fault):
                subject.raise_alarm(self.now_s)

    def _make_trouble(self):
        # The first may come while the drives are still being connected.
        start_s = self.rng.uniform(0, 1.2 + 4 * self.timeout_s)
        for kind in self.kinds:
            if (trouble := PLANS[kind](self, round(start_s / CYCLE_S) * CYCLE_S)) is None:
                continue
            yield from self._until(trouble.start_s)
            self.troubles.append(trouble)
            for subject in {*trouble.victims, *trouble.excused}:
                subject.troubles.append(trouble)
            trouble.begin()
            yield from self._until(trouble.end_s)
            trouble.end()
            yield from self._recovery()
            start_s = self.now_s + self.rng.uniform(0, 0.5)
        if not self.troubles:
            yield from self._recovery()
        self._is_over = True

    def _recovery(self):
        """Until each axis has begun and finished a move, and the trouble can explain no more."""
        since_s = self.now_s
        yield from self._until(since_s + self.grace_s)
        for subject in self.subjects:
            while subject.finished_s < since_s:
                if self.now_s > since_s + _RECOVERY_S:
                    state = f"{subject.axis.state}: {subject.axis.fault}"
                    NoUnexplainedStop(self, subject).fail(f"has not recovered, and is in {state}")
                yield

    def _until(self, time_s):
        while self.now_s < time_s - 1e-9:
            yield
