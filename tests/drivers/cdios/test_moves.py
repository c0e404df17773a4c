"""The axis's own instructions on a module, judged by the twin's shaft."""

import pytest

from takt.model.errors import RefusedError
from takt.simulation.twins.cdios.motor import Mode
from tests.drivers.cdios.machines import SCALE
from tests.support import derivative


def steepest(velocities, cycle_s=0.002):
    """Over ten cycles, apart from the step to the minimum speed of 1 rpm."""
    return (max(map(abs, derivative(velocities[::10], 1))) - 1 / 12) / (10 * cycle_s)


@pytest.mark.parametrize("cycle_ms", [1, 2, 10])
@pytest.mark.parametrize(("velocity", "acceleration"), [(100, 1000), (37, 230), (5, 20)])
def test_a_move_is_the_trapezoid_that_was_asked_for(make, cycle_ms, velocity, acceleration):
    rig = make(cycle_ms=cycle_ms).enabled()
    velocities, distance = rig.record(), velocity / 2
    rig.do(rig.command("move_to", position=-distance, velocity=velocity, acceleration=acceleration))
    assert rig.mm() == rig.axis.position == -distance
    assert min(velocities) == pytest.approx(-velocity, rel=0.01)
    assert steepest(velocities, cycle_ms / 1000) <= acceleration * 1.02
    moving_s = sum(map(bool, velocities)) * cycle_ms / 1000
    assert moving_s == pytest.approx(distance / velocity + velocity / acceleration, abs=0.02)


def test_a_move_alone_is_not_latched(rig):
    rig.enabled().forget().do(rig.command("move_to", position=10))
    # 1 to 1201 rpm in 0.1 s; 1200 rpm; 1000 pulses; 1200 rpm again.
    assert rig.orders("20 00 00", "23") == [
        "20 00 00 01 00 B1 04 01",
        "23 00 08 B0 04 00 00 00",
        "23 00 00 E8 03 00 00 00",
        "23 00 0A B0 04 00 00 00",
    ]
    assert rig.syncs() == 0


def test_a_negative_scale_and_a_quadrature_counter(make):
    rig = make(axis={"scale": -4 * SCALE}, counts_per_pulse=4).enabled()
    velocities = rig.record()
    rig.do(rig.command("move_to", position=20))
    assert (rig.mm(), min(velocities)) == (-80, pytest.approx(-400))


def test_the_slowest_move_is_not_sent_as_zero_which_means_full_speed(rig):
    rig.enabled().do(rig.command("move_to", position=0.02, velocity=0.01))
    assert rig.orders("23 00 08") == ["23 00 08 01 00 00 00 00"]


@pytest.mark.parametrize("target", [120, -10])
def test_a_new_target_is_taken_up_without_a_stop(rig, target):
    first = rig.cruising()
    velocities = rig.forget().record()
    rig.do(rig.command("move_to", position=target, velocity=60))
    assert (first.outcome, rig.mm(), rig.orders("25")) == ("aborted", target, [])
    assert steepest(velocities) <= 1020


@pytest.mark.parametrize(
    ("options", "rates"), [({}, {"acceleration": 200}), ({"slope_profile": "sin2"}, {})]
)
def test_a_new_target_that_the_ramp_cannot_serve_waits_for_a_stop(make, options, rates):
    rig = make(**options)
    rig.cruising()
    velocities = rig.forget().record()
    rig.do(rig.command("move_to", position=60, **rates))
    assert (rig.mm(), rig.orders("25")) == (60, ["25 00 00 01 00 00 00 00"])
    assert steepest(velocities) <= 1020


def test_a_target_in_every_cycle_is_followed(rig):
    rig.enabled()
    for step in range(1, 201):
        job = rig.command("move_to", position=step / 10)
        rig.scan()
    assert rig.mm() > 15
    rig.do(job)
    assert rig.mm() == 20


def test_a_velocity_is_reached_changed_reversed_and_halted(rig):
    rig.enabled()
    for velocity in (40, 90, -30):
        rig.do(rig.command("move_velocity", velocity=velocity))
        assert rig.twin.shaft.velocity / SCALE == pytest.approx(velocity)
        rig.run(20)
        assert rig.axis.velocity == pytest.approx(velocity)
    rig.do(rig.command("halt"))
    assert (rig.twin.shaft.velocity, rig.axis.velocity, rig.twin.motor.holding) == (0, 0, True)


def test_a_velocity_ends_at_the_soft_limit_even_without_the_host(rig):
    rig.enabled().do(rig.command("move_velocity", velocity=100))
    rig.twin.poll(rig.now_ns + 4_000_000_000)
    assert (rig.mm(), rig.twin.motor.running) == (300, False)


def test_a_velocity_without_soft_limits_aims_at_the_counters_end(make):
    rig = make(axis={"limits": {"velocity": 100, "acceleration": 1000}}).enabled()
    rig.do(rig.command("move_velocity", velocity=-50))
    assert rig.twin.motor.setpoint == -(2**31)


@pytest.mark.parametrize(("deceleration", "fast"), [(1000, False), (1500, True), (5000, True)])
def test_a_quick_stop_keeps_its_distance(make, deceleration, fast):
    rig = make(axis={"stop_deceleration": deceleration})
    rig.cruising()
    start = rig.mm()
    rig.axis.quick_stop()
    rig.until(lambda: rig.axis.at_rest)
    # A cycle and a frame pass before the command acts.
    assert 0 < rig.mm() - start <= 100**2 / (2 * deceleration) + 0.25
    assert bool(rig.orders("25 00 00 02")) == fast
    assert rig.axis.position == pytest.approx(rig.mm(), abs=0.01)


def test_a_quick_stop_does_not_count_on_a_sin2_ramp_to_slow_the_motor(make):
    rig = make(slope_profile="sin2", axis={"stop_deceleration": 700})
    rig.cruising()
    rig.axis.quick_stop()
    took_ms = rig.until(lambda: rig.orders("25 00 00 02"))
    assert 100 * took_ms / 1000 <= 100**2 / (2 * 700)


def test_a_halt_keeps_to_a_gentle_ramp_until_a_quick_stop_cuts_in(rig):
    rig.cruising(acceleration=250)
    velocities = rig.record()
    rig.command("halt")
    rig.run(200)
    assert velocities[-1] == pytest.approx(50, abs=2)
    rig.axis.quick_stop()
    rig.run(20)
    assert velocities[-1] == 0


@pytest.mark.parametrize("cycles", range(8))
def test_a_stop_can_cut_into_any_step_of_a_start(rig, cycles):
    rig.enabled().command("move_to", position=100)
    rig.run(2 * cycles)
    rig.axis.quick_stop()
    rig.run(200)
    assert (rig.axis.state, rig.twin.motor.running) == ("standstill", False)
    assert rig.mm() < 0.2
    rig.do(rig.command("move_to", position=5))
    assert rig.mm() == 5


@pytest.mark.parametrize("lost", ["23 00 08", "23 00 00", "20 00 00", "25 00 00 01"])
def test_a_lost_command_is_made_good_within_the_speed_asked_for(rig, lost):
    to_lose = [bytes.fromhex(lost)]
    rig.tap.pass_request = lambda data: (
        not (to_lose and data.startswith(to_lose[0]) and to_lose.pop())
    )
    velocities = rig.enabled().record()
    rig.do(rig.command("move_velocity", velocity=30))
    rig.do(rig.command("halt"))
    assert (to_lose, max(velocities), velocities[-1]) == ([], pytest.approx(30), 0)


def test_a_lost_speed_is_not_full_speed_where_nothing_is_confirmed(rig):
    rig.twin.inject("no_confirmations", 0)
    left = [True]
    rig.tap.pass_request = lambda data: not (data[:3] == b"\x23\0\x08" and left and left.pop())
    velocities = rig.enabled().record()
    rig.do(rig.command("move_to", position=5, velocity=30))
    assert (left, max(velocities)) == ([], pytest.approx(30))


def test_a_motor_that_rests_off_its_target_is_a_fault(rig):
    job = rig.enabled().command("move_to", position=10)
    rig.until(lambda: rig.mm() == 10)
    rig.twin.shaft.position += 40
    rig.until(lambda: not job.running)
    assert job.error == "d has stopped 40 pulses from its target (positioning_error is 25)"


def test_steps_finer_than_a_pulse_add_up(rig):
    rig.enabled()
    for _ in range(10):
        rig.do(rig.command("move_by", distance=0.004))
    assert rig.mm() == 0.04


# Homing.

DRIVE = {"homing": {"method": "drive"}}


@pytest.mark.parametrize(
    ("options", "pulses"),
    [
        # The twin's marks lie two turns away, and its index at 150 + 500 n.
        ({}, -1000 + 125),
        ({"home_direction": "forward", "home_offset": 40}, 1000 - 40),
        ({"home_to": "index"}, -350),
        ({"home_to": "zero_and_index", "home_direction": "forward"}, 1150),
    ],
)
def test_homing_ends_at_its_mark(make, options, pulses):
    rig = make(axis=DRIVE, home_speed_rpm=300, **options).enabled()
    velocities = rig.record()
    rig.do(rig.command("home"))
    assert (rig.axis.homed, rig.axis.position, rig.twin.shaft.position) == (True, 0, pulses)
    assert max(map(abs, velocities)) == pytest.approx(25)
    assert rig.read("check_forward_switch") is rig.read("check_reverse_switch") is True
    rig.do(rig.command("move_to", position=0.2))
    assert rig.twin.shaft.position == pulses + 20


def test_homing_that_begins_on_the_switch_leaves_it_first(make):
    rig = make(axis=DRIVE, home_speed_rpm=300)
    rig.twin.shaft.marks["reverse_switch"] = 200.0
    rig.enabled().do(rig.command("home"))
    assert rig.twin.shaft.position == 200 + 125


def test_halted_homing_leaves_the_switch_checked_and_the_axis_unhomed(make):
    rig = make(axis=DRIVE).enabled()
    rig.command("home")
    rig.run(200)
    assert rig.read("check_reverse_switch") is False
    rig.do(rig.command("halt"))
    assert (rig.read("check_reverse_switch"), rig.twin.motor.running) == (True, False)
    with pytest.raises(RefusedError, match="home it"):
        rig.command("move_to", position=1)


def test_homing_gives_up(make):
    rig = make(axis=DRIVE, home_timeout_s=0.3).enabled()
    rig.command("home")
    rig.run(400)
    assert rig.axis.fault == "d has not found its home within 0.3 s"
    assert not rig.twin.motor.running


def test_homing_does_not_go_on_from_a_counter_that_was_not_zeroed(make, monkeypatch):
    rig = make(axis=DRIVE, home_speed_rpm=300)
    motor = rig.twin.motor
    motor.zero = -50_000.0
    monkeypatch.setattr(motor, "_found", lambda mark: motor.stop(Mode.FAST_STOP))
    rig.enabled().command("home")
    rig.until(lambda: rig.axis.fault)
    assert ("has not zeroed its counter" in rig.axis.fault, rig.orders("23")) == (True, [])


def test_a_switch_that_never_opens_fails_homing(make):
    rig = make(axis=DRIVE).enabled()
    rig.command("home")
    rig.run(100)
    rig.twin.inject("reverse_switch", rig.now_ns)
    rig.until(lambda: rig.axis.fault)
    assert "still on its reverse end switch" in rig.axis.fault
