"""Keeps one axis busy with random commands, and resets it after each stop."""

import math

from takt.model.catalog import Verb
from takt.model.errors import RefusedError
from takt.model.messages import Operate
from tests.campaign.stations import ACCELERATION, MACRO_MM, STROKE_MM

_BEAT_S = 0.05
"""Commands are given on a beat, so that axes often start in the same cycle."""
_INDEX_SEARCH_MM = 1.0
_ENDLESS_MM_S = 20.0


class _StoppedError(Exception):
    pass


class Attendant:
    def __init__(self, run, subject, rng):
        self._run, self._subject, self._rng = run, subject, rng
        self._axis, self._station = subject.axis, subject.station
        self._seen_alarm_s = None

    def work(self):
        """Yields once a cycle."""
        while True:
            try:
                yield from self._get_ready()
                while True:
                    yield from self._do_something()
            except (RefusedError, _StoppedError):
                pass
            if self._subject.alarm_s not in (None, self._seen_alarm_s):
                self._seen_alarm_s = self._subject.alarm_s
                # Long enough for the oracles to see the shaft stay at rest.
                yield from self._pause(self._rng.uniform(0.5, 0.9), heed=False)
            yield from self._pause(_BEAT_S, heed=False)

    def _get_ready(self):
        subject, axis, engine = self._subject, self._axis, self._run.engine
        status = engine.status()
        if any(not interlock.satisfied for interlock in status.interlocks.values()):
            raise _StoppedError
        if status.interlocks["holds"].tripped:
            self._run.resume()
        if axis.moving and not axis.fault:  # The move that was on hold.
            yield from self._pause(0.1)
            yield from self._finish(self._command("halt"))
        if axis.fault or any(interlock.tripped for interlock in status.interlocks.values()):
            engine.ask(Operate.RESET)
            yield from self._pause(0.1)
        if not axis.homed:
            # As homing would. A shaft that has run out beyond a limit cannot be declared there.
            inside = min(max(subject.shaft, 0.0), STROKE_MM)
            self._command("set_position", position=inside)
            subject.shift(inside - subject.shaft)
        if not axis.enabled:
            job = self._command("enable")
            subject.corridor = (subject.shaft, subject.shaft)
            self._open_corridor(*[0.0, _INDEX_SEARCH_MM] * self._station.parks)
            yield from self._finish(job)

    def _do_something(self):
        rng, station, subject = self._rng, self._station, self._subject
        yield from self._pause(rng.choice((0, 0, 0, 0.15)))
        if rng.random() < 0.06:
            self._open_corridor(*[0.0] * station.parks)
            yield from self._finish(self._command("disable"))
            yield from self._get_ready()
        if not self._axis.moving and not subject.trouble_at(self._run.now_s, self._run.grace_s):
            subject.corridor, subject.ran_endless = (subject.shaft, subject.shaft), False
            self._open_corridor(self._axis.setpoint)  # After a halt, the shaft may still lag.
        began_s, move = self._run.now_s, rng.choice(station.moves)
        if station.endless and not self._axis.moving and rng.random() < 0.15:
            yield from self._let_it_lead()
        elif move == "run_macro":
            self._open_corridor(0.0, MACRO_MM)
            yield from self._finish(self._call("run_macro", name="out_and_back"), 0.0)
        elif move == "move_velocity":
            yield from self._run_a_while()
        else:
            yield from self._go_somewhere()
        subject.finished_s = began_s

    def _run_a_while(self):
        rng, station = self._rng, self._station
        sign = 1 if "move_to" not in station.moves else rng.choice((-1, 1))
        self._command("move_velocity", velocity=sign * rng.uniform(0.4, 1) * station.velocity)
        self._open_corridor(STROKE_MM * (sign > 0))
        yield from self._pause(rng.uniform(0.1, 0.5))
        yield from self._finish(self._command(rng.choice(("halt", "stop"))))

    def _let_it_lead(self):
        """Towards the further limit, and not for long enough to reach it."""
        station, subject = self._station, self._subject
        forward = subject.shaft < STROKE_MM / 2
        name, arguments = station.endless((1 if forward else -1) * _ENDLESS_MM_S * station.scale)
        (self._command if name == "move_torque" else self._call)(name, **arguments)
        subject.ran_endless = True
        self._open_corridor(*((0.0, MACRO_MM) if station.parks else (STROKE_MM * forward,)))
        yield from self._pause(
            self._rng.uniform(0.1, 0.3) + station.parks * 10 * self._run.period_s
        )
        yield from self._finish(self._command("halt"))

    def _go_somewhere(self):
        rng, station, axis = self._rng, self._station, self._axis
        target = self._target()
        if not axis.moving and rng.random() < 0.3:
            # A drive counts a distance from where it is, which is not quite the setpoint.
            target = min(max(target, 0.1), STROKE_MM - 0.1)
            here, distance = self._subject.driver.feedback.position, target - axis.position
            own = station.own_moves(here + distance * station.scale, distance * station.scale)
            if own:
                self._open_corridor(target)
                name, arguments = rng.choice(own)
                yield from self._finish(self._call(name, **arguments), target)
                return
        job = self._move_to(target)
        if rng.random() < 0.25:
            yield from self._pause(rng.uniform(0, 0.2))
            reach = station.velocity**2 / ACCELERATION
            self._open_corridor(self._subject.shaft - reach, self._subject.shaft + reach)
            job = self._move_to(target := self._target())
        yield from self._finish(job, target)

    def _target(self):
        return self._rng.choice((0.0, STROKE_MM, *(self._rng.uniform(0, STROKE_MM),) * 3))

    def _move_to(self, target):
        velocity = self._rng.choice((1, 1, self._rng.uniform(0.5, 1))) * self._station.velocity
        job = self._command("move_to", position=target, velocity=velocity)
        self._open_corridor(target)
        return job

    def _open_corridor(self, *places):
        places += self._subject.corridor
        self._subject.corridor = (min(places), max(places))

    def _command(self, instruction, **arguments):
        job = self._run.engine.commands.command(self._subject.name, instruction, arguments)
        if instruction in ("enable", "move_to", "move_velocity", "move_torque"):
            self._subject.restart()
        return job

    def _call(self, name, /, **arguments):
        job = self._run.engine.commands.request(self._subject.device, Verb.CALL, name, arguments)
        self._subject.restart()
        return job

    def _finish(self, job, target=None):
        self._subject.jobs.append((job, target))
        yield from self._until(lambda: not job.running)
        if job.outcome != "done":
            raise _StoppedError

    def _pause(self, duration_s, *, heed=True):
        until_s = math.ceil((self._run.now_s + duration_s) / _BEAT_S) * _BEAT_S - 1e-6
        yield from self._until(lambda: self._run.now_s >= until_s, heed=heed)

    def _until(self, condition, *, heed=True):
        while True:
            yield
            if heed and self._subject.alarm_s not in (None, self._seen_alarm_s):
                raise _StoppedError
            if condition():
                return
