"""A move on top of an axis's own motion."""

import copy
from collections.abc import Iterable

from takt.model.drive import Job
from takt.model.limits import Dynamics
from takt.motion.activity import Activity
from takt.motion.catch_up import CatchUp
from takt.motion.core import AxisCore
from takt.motion.generator import Goal
from takt.motion.moves import Move, Moves


class Overlay(Activity):
    """The move beneath runs on in a generator of its own, and is taken up again at the end."""

    def __init__(self, axis: AxisCore, beneath: Moves, distance: float, wish: Dynamics) -> None:
        super().__init__(axis)
        self.state = beneath.state
        self._beneath = beneath.queue.pop()
        self._distance = distance
        self._base = base = copy.copy(axis.mover.generator)
        low, high = base.low - min(distance, 0), base.high - max(distance, 0)
        base.constrain(axis.ceiling.dynamics, low, high)
        self._catch_up = CatchUp(base.state, base.state, axis.mover.period_s)
        self._catch_up.aim(distance)
        self._wish, self._override = wish, axis.override

    @property
    def jobs(self) -> Iterable[Job]:
        return (self.job, self._beneath.job)

    def pause(self) -> None:
        self._base.pause(self.axis.ceiling.stop_deceleration)

    def step(self) -> bool:
        axis, base, catch_up = self.axis, self._base, self._catch_up
        if catch_up.locked:
            self._hand_back()
            return False
        if self._override != axis.override and base.goal:
            self._override = axis.override
            base.pursue(self._beneath.goal.slowed(axis.override))
        catch_up.wish = Goal(None, self._wish).slowed(axis.override).dynamics
        base.paused, base.braked = axis.is_held, False
        base.step()
        jerk = axis.ceiling.dynamics.jerk
        rough = base.braked or base.paused
        if obstacle := catch_up.step(base.state, axis, jerk, rough=rough, paused=base.paused):
            axis.interrupt(f"the superimposed move would {obstacle}")
            return False
        axis.mover.carry(catch_up.state, braked=rough)
        if base.at_speed and self._beneath.is_continuous:
            self._beneath.job.finish()
        return True

    def _hand_back(self) -> None:
        self.job.finish()
        (target, dynamics), job = self._beneath.goal, self._beneath.job
        self._beneath = Move(self._beneath.goal)
        goal = Goal(None if target is None else target + self._distance, dynamics)
        self.axis.begin(Moves(self.axis, Move(goal, job=job)))
