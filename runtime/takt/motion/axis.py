"""The PLCopen single-axis state machine.

In each cycle an axis gets `sense`, then any commands, then `advance`. A command either raises
RefusedError and changes nothing, or returns a Job that tells how it went.
"""

import math
from collections.abc import Callable

from takt.model.catalog import Movement
from takt.model.device import NS_PER_MS, Capabilities, Control, Reach
from takt.model.drive import Demand, Feedback, Job, PowerDemand, PowerState
from takt.model.errors import RefusedError, describe
from takt.model.image import AxisState
from takt.model.limits import SMALLEST_RATE, Dynamics
from takt.model.machine import AxisConfig
from takt.model.messages import Outcome
from takt.model.values import Value
from takt.motion.generator import Generator, Goal
from takt.motion.lead import Lead, Order
from takt.motion.tracking import Tracking

_COME_TO_REST_NS = 250_000_000
"""How long after its ramp a drive that does not reach the setpoint counts as still moving."""


class Axis:
    def __init__(
        self,
        config: AxisConfig,
        capabilities: Capabilities,
        demand: Demand,
        feedback: Feedback,
        cycle_ns: int,
    ) -> None:
        self.limits = config.motion_limits(capabilities)
        self.position = 0.0
        self.following_error = 0.0
        self.enabled = False
        self.homed = config.homing.method == "none"
        self.fault: str | None = None
        self.warnings: list[str] = []
        """For the cycle to report and clear."""

        self._config = config
        self._able = capabilities
        self._streams = capabilities.control in (Control.POSITION, Control.VELOCITY)
        self._drive_timeout_ns = round(capabilities.power_up_s * 1e9)
        self._lead = Lead(demand)
        self._led_velocity = 0.0
        self._sample_age_ns = 0
        self._demand = demand
        self._feedback = feedback
        self._cycle_ns = cycle_ns
        self._tracking = Tracking(config.scale, demand, feedback)
        self._generator = Generator(self.limits.dynamics, cycle_ns / 1e9, self.limits.direction)
        self._stop_deceleration = config.stop_deceleration or config.limits.acceleration
        self._rest_window = config.in_position or 2 * capabilities.resolution / abs(config.scale)
        self._motion = AxisState.STANDSTILL
        self._disable_at_rest = False
        self._still_ns = _COME_TO_REST_NS
        self._job: Job | None = None
        self._job_is_done: Callable[[], bool] = bool
        self._job_age_ns = 0
        demand.velocity_limit = config.limits.velocity * abs(config.scale)
        hardest = max(config.limits.acceleration, self._stop_deceleration)
        demand.acceleration = config.limits.acceleration * abs(config.scale)
        demand.acceleration_limit = hardest * abs(config.scale)
        self._fence_in()

    @property
    def state(self) -> AxisState:
        if self.fault:
            return AxisState.ERROR_STOP
        if not self.enabled:
            return AxisState.DISABLED
        return AxisState.STOPPING if self._disable_at_rest else self._motion

    @property
    def setpoint(self) -> float:
        return self._generator.state.position

    @property
    def velocity(self) -> float:
        return self._led_velocity if self._lead.in_charge else self._generator.state.velocity

    @property
    def moving(self) -> bool:
        return self._motion is not AxisState.STANDSTILL

    @property
    def powered(self) -> bool:
        """The drive has power, or is about to get it."""
        return self._demand.power is PowerDemand.ON or self._feedback.power is not PowerState.OFF

    @property
    def at_rest(self) -> bool:
        """Neither the setpoint nor the drive is on its way anywhere."""
        switching = self.powered and not self.enabled
        return not self.moving and not switching and self._has_settled()

    @property
    def has_job(self) -> bool:
        return self._job is not None

    # Commands.

    def enable(self) -> Job:
        self._require_no_fault()
        if not self._feedback.available:
            raise RefusedError(f"its device {self._config.device} does not answer")
        if self._disable_at_rest:
            raise RefusedError("it is being disabled; wait for that first")
        if self.enabled:
            return Job(Outcome.DONE)
        if self._job and self._demand.power is PowerDemand.ON:
            return self._job
        self._demand.power = PowerDemand.ON
        return self._begin(lambda: self.enabled)

    def disable(self) -> Job:
        if self.moving and self._motion is not AxisState.STOPPING:
            self._move(AxisState.STOPPING, Goal(None, self.limits.dynamics))
        self._power_down_at_rest()
        return self._begin(lambda: not self.powered)

    def reset(self) -> Job:
        if not self.fault:
            return Job(Outcome.DONE)
        self._demand.reset = self._demand.retry_setup = True
        return self._begin(self._clear_fault_if_gone)

    def home(self) -> Job:
        self._require_known_and_still()
        if self._config.homing.method == "drive":
            self._require_movable()
            return self._lead_by(Order("home", {}, homes=True))
        self._define(self.setpoint)
        return Job(Outcome.DONE)

    def set_position(self, position: float) -> Job:
        self._require_known_and_still()
        self.limits.check_position(position)
        self._define(position)
        return Job(Outcome.DONE)

    def move_to(self, position: float, dynamics: Dynamics) -> Job:
        self._require_movable()
        self._require_homed()
        self._check_target(position)
        return self._move(AxisState.DISCRETE_MOTION, Goal(position, dynamics))

    def move_by(self, distance: float, dynamics: Dynamics) -> Job:
        target = self.setpoint + distance
        # Steps that add up to a limit must reach it, whatever their rounding.
        nearest = min(max(target, self.limits.min), self.limits.max)
        rounded = math.isclose(target, nearest, rel_tol=1e-12, abs_tol=1e-12)
        target = nearest if rounded else target
        self._require_movable()
        self._check_target(target)
        return self._move(AxisState.DISCRETE_MOTION, Goal(target, dynamics))

    def move_velocity(self, velocity: float, dynamics: Dynamics) -> Job:
        """Planned as a move to the soft limit, so that braking for it needs no watching."""
        self._require_movable()
        if abs(velocity) < SMALLEST_RATE:
            return self.halt(dynamics)
        limit = self._generator.high if velocity > 0 else self._generator.low
        if (limit - self.setpoint) * velocity < 0:
            raise RefusedError("it is beyond the soft limit on that side, and may only come back")
        goal = Goal(limit, dynamics._replace(velocity=abs(velocity)))
        return self._move(AxisState.CONTINUOUS_MOTION, goal)

    def move_torque(self, torque: float, ramp: float | None, velocity: float | None) -> Job:
        self._require_movable()
        scale = self._config.scale
        arguments: dict[str, Value] = {"torque": torque if scale > 0 else -torque}
        arguments["velocity"] = (velocity or self.limits.dynamics.velocity) * abs(scale)
        if ramp:
            arguments["ramp"] = ramp
        return self._lead_by(Order("move_torque", arguments, continuous=True, watched=True))

    def call(self, name: str, arguments: dict[str, Value], how: Movement, reach: Reach) -> Job:
        """Run one of the drive's own commands that move, held to the axis's limits."""
        self._require_movable()
        continuous, homes = how is Movement.CONTINUOUS, how is Movement.HOMING
        watched = reach.positions is None and not homes
        order = Order(name, arguments, True, continuous, homes, watched)
        if self.moving and not (self._lead.order and order.can_replace(self._lead.order)):
            raise RefusedError("it is moving; wait for it or halt it first")
        for position in reach.positions or ():
            self._check_target(self._tracking.from_device(position))
        self.limits.dynamics_for({"velocity": reach.velocity / abs(self._config.scale)})
        if abs(reach.torque) > self._config.limits.torque:
            raise RefusedError(f"torque {describe(reach.torque)} is beyond the axis's limit")
        return self._lead_by(order)

    def halt(self, dynamics: Dynamics) -> Job:
        return self._ramp_down(AxisState.DISCRETE_MOTION, dynamics)

    def stop(self, dynamics: Dynamics) -> Job:
        return self._ramp_down(AxisState.STOPPING, dynamics)

    # Reactions. These cannot be refused.

    def quick_stop(self, *, then_disable: bool = False) -> None:
        """Ramp down at stop_deceleration, from this cycle on."""
        self._finish(Outcome.ABORTED)
        if self.moving:
            self._generator.brake(self._stop_deceleration)
            self._lead.stop(self._in_device_units(self._stop_deceleration), urgent=True)
            self._motion = AxisState.STOPPING
        if then_disable or not self.enabled:
            self._power_down_at_rest()

    def cut_power(self) -> None:
        self._finish(Outcome.ABORTED)
        self._generator.place(self.setpoint)
        self._motion = AxisState.STANDSTILL
        self._power_down(PowerDemand.CUT)

    def hold(self) -> None:
        """Ramp down at stop_deceleration, and keep the move for `resume`."""
        self._generator.pause(self._stop_deceleration)
        if not self._lead.pause(self._in_device_units(self._stop_deceleration)):
            self._finish(Outcome.FAILED, "a hold has ended it, and it cannot be resumed")
            self._motion = AxisState.STOPPING

    def resume(self) -> None:
        self._generator.paused = self._lead.paused = False

    # The cycle.

    def sense(self) -> None:
        feedback, lead = self._feedback, self._lead
        self.position = self._tracking.position if self._able.measures_position else self.setpoint
        if feedback.origin_lost:
            feedback.origin_lost = self.homed = False
            self._fence_in()
            self.warnings.append("must be homed again: its drive now counts from another zero")
        lead.ended = None
        unpowered = feedback.power is PowerState.OFF or self._demand.power is PowerDemand.CUT
        if lead.in_charge or not self._streams:
            self._follow_lead()
        elif unpowered or feedback.power is PowerState.PARKING:
            self._tracking.forget()
            if not self.fault and not self.moving:
                self._generator.place(self.position)
        if self._able.control is Control.POSITION:
            self.following_error = self._tracking.following_error()
        if self._demand.power is PowerDemand.ON and feedback.power is PowerState.READY:
            self.enabled = True

    def find_fault(self) -> str | None:
        """What is newly wrong, if anything."""
        config, feedback = self._config, self._feedback
        if self.fault:
            return None
        if feedback.problem:
            return f"{config.device} {feedback.problem}"
        if (ended := self._lead.ended) and ended.error:
            return f"{config.device} {ended.error}"
        if self._will_not_stop():
            return f"{config.device} does not come to rest"
        if self.enabled:
            if feedback.power is not PowerState.READY:
                return f"{config.device} has lost power"
            if config.following_error and abs(self.following_error) > config.following_error:
                return (
                    f"following error {abs(self.following_error):.4g} {config.unit} is above "
                    f"its limit of {config.following_error:g} {config.unit}"
                )
            if self.moving and self._still_ns > config.settle_timeout_ms * NS_PER_MS:
                return (
                    f"is still {abs(self.setpoint - self.position):.4g} {config.unit} from its "
                    f"target after {config.settle_timeout_ms:g} ms (see in_position)"
                )
        elif self._demand.power is PowerDemand.ON and self._job_age_ns > self._drive_timeout_ns:
            return f"{config.device} did not power up"
        return None

    def fail(self, fault: str) -> None:
        """Go to error_stop: ramp down, and remove power."""
        self.fault = fault
        self._finish(Outcome.FAILED, fault)
        self.quick_stop(then_disable=True)

    def advance(self, now_ns: int) -> None:
        if (
            self.fault
            and self.enabled
            and (self._feedback.power is not PowerState.READY or self._will_not_stop())
        ):
            # The drive cannot follow the ramp, and must not come back in the middle of it.
            self._power_down(PowerDemand.CUT if self._will_not_stop() else PowerDemand.OFF)
        lead, generator = self._lead, self._generator
        self._sample_age_ns = max(
            now_ns - self._feedback.sampled_ns, self._sample_age_ns * 15 // 16
        )
        self._still_ns = 0 if generator.busy or lead.busy else self._still_ns + self._cycle_ns
        if lead.busy:
            lead.issue()
        elif generator.busy:
            generator.step()
        if self.moving and not (generator.busy or lead.busy):
            self._end_motion()
        if self._disable_at_rest and not self.moving and self._has_settled():
            self._power_down(PowerDemand.OFF)
        self._tracking.send(self.setpoint, generator.state.velocity, now_ns)

        if self._job is not None:
            self._job_age_ns += self._cycle_ns
            if self._job_is_done():
                self._finish(Outcome.DONE)
            elif self.fault and self._job_age_ns > self._drive_timeout_ns:
                cause = self._feedback.problem or "does not answer"
                self._finish(Outcome.FAILED, f"{self._config.device} {cause}")

    # Internals.

    def _require_no_fault(self) -> None:
        if self.fault:
            raise RefusedError(f"it is in error_stop ({self.fault}); reset it first")

    def _require_known_and_still(self) -> None:
        self._require_no_fault()
        if self.moving:
            raise RefusedError("it is moving; wait for it or halt it first")
        if not self._feedback.available:
            raise RefusedError(f"its device {self._config.device} does not answer")

    def _require_movable(self) -> None:
        self._require_no_fault()
        if not self.enabled or self._disable_at_rest:
            raise RefusedError("it is disabled; enable it first")
        if self._motion is AxisState.STOPPING:
            raise RefusedError("it is stopping; wait until it is at rest")
        if not self.homed and self._config.homing.method == "none":
            self._require_homed()

    def _require_homed(self) -> None:
        if not self.homed:
            raise RefusedError("its position is in doubt; home it or use set_position first")

    def _check_target(self, position: float) -> None:
        if self.homed:
            self.limits.check_position(position)
        if not self._generator.low <= position <= self._generator.high:
            raise RefusedError(f"position {describe(position)} is outside the drive's range")

    def _fence_in(self) -> None:
        """The end of the drive's counter is a soft limit too. The others need a known position."""
        low, high = sorted(map(self._tracking.from_device, self._able.position_range))
        if self.homed:
            low, high = max(low, self.limits.min), min(high, self.limits.max)
        self._generator.low, self._generator.high = low, high

    def _define(self, position: float) -> None:
        """Give the present place a position. Setpoint and feedback shift together."""
        self.position += position - self.setpoint
        self._tracking.shift(position - self.setpoint)
        self._generator.place(position)
        self.homed = True
        self._fence_in()

    def _in_device_units(self, rate: float) -> float:
        return rate * abs(self._config.scale)

    def _move(self, motion: AxisState, goal: Goal) -> Job:
        acceleration = self._in_device_units(goal.dynamics.acceleration)
        if self._streams:
            self._lead.stop(acceleration)
            self._generator.pursue(goal)
        elif goal.target is None:
            self._lead.stop(acceleration)
        else:
            self._lead.pursue(self._order_for(goal.target, goal.dynamics), acceleration)
        return self._enter(motion)

    def _order_for(self, target: float, dynamics: Dynamics) -> Order:
        velocity, acceleration, _ = map(self._in_device_units, dynamics)
        position = self._tracking.to_device(target)
        if math.isinf(position):
            signed = math.copysign(velocity, position)
            return Order("move_velocity", {"velocity": signed, "acceleration": acceleration})
        rates = {"velocity": velocity, "acceleration": acceleration}
        return Order("move_to", {"position": position, **rates})

    def _lead_by(self, order: Order) -> Job:
        if not self._lead.in_charge:
            self._tracking.begin_measuring(self.velocity)
        self._generator.place(self.setpoint)
        self._lead.pursue(order, self._in_device_units(self.limits.dynamics.acceleration))
        if order.homes:
            self.homed = False
            self._fence_in()
            return self._enter(AxisState.HOMING)
        return self._enter(
            AxisState.CONTINUOUS_MOTION if order.continuous else AxisState.DISCRETE_MOTION
        )

    def _enter(self, motion: AxisState) -> Job:
        self._motion = motion
        if motion is AxisState.CONTINUOUS_MOTION:
            return self._begin(
                lambda: self._generator.at_speed or self._lead.reached or not self.moving
            )
        return self._begin(lambda: not self.moving)

    def _follow_lead(self) -> None:
        lead, order, generator = self._lead, self._lead.order, self._generator
        self._tracking.forget()
        generator.mirror(self.position)
        self._led_velocity = velocity = self._tracking.measure_velocity()
        lead.collect(self._cycle_ns)
        if lead.rests_at is not None:
            generator.mirror(self._tracking.from_device(lead.rests_at))
        if order and (ended := lead.ended):
            if self._job:
                self._job.value = ended.value
            if order.homes and ended.outcome is Outcome.DONE:
                self._define(self._config.homing.position)
        elif lead.is_watched:
            # The feedback is old, and a stop takes as long again to reach the drive.
            blind_s = 2 * (self._sample_age_ns + self._cycle_ns) / 1e9
            rest = self.position + velocity * (
                blind_s + abs(velocity) / (2 * self._stop_deceleration)
            )
            if rest > generator.high if velocity > 0 else velocity < 0 and rest < generator.low:
                self._finish(Outcome.FAILED, "it was stopped ahead of a soft limit")
                self.warnings.append("is being stopped ahead of a soft limit")
                self.quick_stop()

    def _will_not_stop(self) -> bool:
        motion = self._demand.motion
        if motion is None or motion.stop_deceleration is None:
            return False
        ramp_s = self._demand.velocity_limit / motion.stop_deceleration
        return self._lead.stopping_ns > self._drive_timeout_ns + ramp_s * 1e9

    def _ramp_down(self, motion: AxisState, dynamics: Dynamics) -> Job:
        if not self.moving:
            return Job(Outcome.DONE)
        if self._motion is AxisState.STOPPING:
            return self._job or self._begin(lambda: not self.moving)
        return self._move(motion, Goal(None, dynamics))

    def _end_motion(self) -> None:
        window = self._config.in_position
        if self._motion is AxisState.CONTINUOUS_MOTION:
            self.warnings.append(f"has stopped at its limit, {self.setpoint:g} {self.limits.unit}")
        elif self._motion is AxisState.DISCRETE_MOTION and window and not self._is_within(window):
            return
        self._motion = AxisState.STANDSTILL

    def _is_within(self, window: float) -> bool:
        return abs(self.setpoint - self.position) <= window + 4 * math.ulp(self.setpoint)

    def _has_settled(self) -> bool:
        return self._still_ns >= _COME_TO_REST_NS or self._is_within(self._rest_window)

    def _power_down_at_rest(self) -> None:
        if self.enabled:
            self._disable_at_rest = True
        elif self._demand.power is PowerDemand.ON:
            self._power_down(PowerDemand.OFF)

    def _power_down(self, how: PowerDemand) -> None:
        self._demand.power = how
        self._lead.drop()
        self.enabled = self._disable_at_rest = False

    def _clear_fault_if_gone(self) -> bool:
        feedback = self._feedback
        if self.moving or self.powered or feedback.problem or not feedback.available:
            return False
        self.fault, self._demand.reset = None, False
        self._generator.place(self.position)
        return True

    def _begin(self, is_done: Callable[[], bool]) -> Job:
        self._finish(Outcome.ABORTED)
        self._job, self._job_is_done, self._job_age_ns = Job(), is_done, 0
        return self._job

    def _finish(self, outcome: Outcome, error: str = "") -> None:
        if self._job is not None:
            self._job.outcome, self._job.error = outcome, error
            self._job = None
