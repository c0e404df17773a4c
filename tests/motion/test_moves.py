"""Modulo axes, backlash, queued and superimposed moves, overrides and delays."""

import pytest

from takt.model.errors import RefusedError
from takt.model.messages import Override
from tests.motion.rig import Table
from tests.support import derivative, peak

ROTARY = {"modulo": 360, "limits": {"velocity": 3600, "acceleration": 100_000}}


def seen(table, field="setpoint"):
    return table.engine.layout.axes["x"].fields[field].read(table.engine.image)


@pytest.mark.parametrize(
    ("target", "direction", "travel"),
    [
        (350, "shortest", -20),
        (170, "shortest", 160),
        (350, "positive", 340),
        (30, "negative", -340),
        (10, "positive", 0),
        (360, "shortest", -10),
    ],
)
def test_a_modulo_axis_takes_the_way_that_it_is_told(target, direction, travel):
    table = Table({"x": ROTARY})
    table.do(table.command("x", "move_by", distance=730))
    table.do(table.command("x", "move_to", position=target, direction=direction))
    assert table.drivers["dx"].feedback.position == pytest.approx(730 + travel)
    assert seen(table) == seen(table, "position") == pytest.approx(target % 360)
    table.assert_limits()


def test_a_modulo_axis_refuses_a_position_outside_its_range():
    with pytest.raises(RefusedError, match="modulo range"):
        Table({"x": ROTARY}).command("x", "move_to", position=361)


def test_backlash_is_taken_up_smoothly_and_hidden_from_the_position():
    table = Table({"x": {"backlash": 0.2, "following_error": 0.01}})
    motor, load = [0.0], [0.0]

    def drag_the_load():
        motor.append(table.drivers["dx"].feedback.position)
        load.append(min(max(load[-1], motor[-1] - 0.1), motor[-1] + 0.1))

    table.after_scan = drag_the_load
    for target in (10, 4, 4.05, -3):
        table.do(table.command("x", "move_to", position=target))
        assert load[-1] == pytest.approx(target)
        assert table.axes["x"].position == pytest.approx(target)
    for order, limit in enumerate((100, 1000, 10000), 1):
        assert peak(motor, order) <= 1.5 * limit * 1.001


def test_a_buffered_move_begins_when_the_one_before_has_arrived():
    table = Table({"x": {}})
    first = table.command("x", "move_to", position=100)
    second = table.command("x", "move_by", distance=100, buffer="buffered")
    assert (table.do(first), table.axes["x"].setpoint) == (1200, 100)
    assert (table.do(second), table.axes["x"].setpoint) == (1200, 200)


def test_a_blending_move_passes_the_target_at_the_lower_velocity():
    table = Table({"x": {}})
    first = table.command("x", "move_to", position=50)
    second = table.command("x", "move_to", position=100, velocity=40, buffer="blending")
    table.do(first)
    assert table.axes["x"].setpoint == pytest.approx(50, abs=0.04)
    assert table.axes["x"].velocity == pytest.approx(40, abs=0.05)
    table.do(second)
    assert min(derivative(table.setpoints["x"])[200:-200]) > 39
    table.assert_limits()


def test_a_blending_move_that_turns_back_reaches_the_target_first():
    table = Table({"x": {}})
    table.command("x", "move_to", position=50)
    table.do(table.command("x", "move_to", position=0, buffer="blending"))
    assert max(table.setpoints["x"]) == 50


def test_an_aborting_move_drops_the_queue():
    table = Table({"x": {}})
    jobs = [table.command("x", "move_by", distance=10, buffer="buffered") for _ in range(3)]
    table.run(50)
    table.do(table.command("x", "move_to", position=-1))
    assert [job.outcome for job in jobs] == ["aborted"] * 3


def test_queued_distances_add_up_against_the_soft_limit():
    table = Table({"x": {}})
    table.command("x", "move_by", distance=150)
    with pytest.raises(RefusedError, match="soft limit"):
        table.command("x", "move_by", distance=51, buffer="buffered")


def test_a_superimposed_move_adds_its_distance_to_a_velocity_move():
    plain, table = Table({"x": {}}), Table({"x": {}})
    for each in (plain, table):
        each.do(each.command("x", "move_velocity", velocity=40))
    cycles = table.do(table.command("x", "move_superimposed", distance=7, velocity=20))
    table.run(100)
    plain.run(cycles + 100)
    assert table.axes["x"].setpoint - plain.axes["x"].setpoint == pytest.approx(7)
    assert table.axes["x"].state == "continuous_motion"
    assert peak(table.setpoints["x"], 1) == pytest.approx(60)
    table.assert_limits()


def test_a_superimposed_move_shifts_the_target_of_a_discrete_move():
    table = Table({"x": {}})
    beneath = table.command("x", "move_to", position=50)
    table.run(100)
    table.do(table.command("x", "move_superimposed", distance=5))
    table.do(beneath)
    assert table.axes["x"].setpoint == 55
    table.assert_limits()


def test_the_operators_override_slows_a_move_under_way():
    table = Table({"x": {}})
    job = table.command("x", "move_to", position=60)
    table.run(250)
    table.engine.ask(Override(0.25))
    table.run(400)
    assert table.axes["x"].velocity == pytest.approx(25)
    table.do(job)
    table.assert_limits()


@pytest.mark.parametrize("instruction", ["halt", "stop"])
def test_a_low_jerk_given_while_braking_does_not_reverse_the_axis(instruction):
    table = Table({"x": {}})
    table.command("x", "move_to", position=100)
    table.run(1100)
    table.do(table.command("x", instruction, jerk=100))
    assert min(derivative(table.setpoints["x"])) >= 0
    table.assert_limits()


@pytest.mark.parametrize("instruction", ["stop", "disable"])
def test_a_gentle_stop_can_be_made_shorter(instruction):
    table = Table({"x": {}})
    table.do(table.command("x", "move_velocity", velocity=100))
    table.command("x", "stop", acceleration=50)
    table.run(10)
    assert table.do(table.command("x", instruction)) <= 210


def test_the_way_between_two_updates_of_a_slow_device_is_no_following_error():
    devices = {"dx": {"driver": "virtual", "period_ms": 50}}
    table = Table({"x": {"following_error": 1}}, devices=devices)
    feedback = table.drivers["dx"].feedback
    table.after_scan = lambda: setattr(feedback, "sampled_ns", table.now_ns - 1_000_000)
    table.do(table.command("x", "move_to", position=50))
    job = table.command("x", "move_to", position=0)
    table.drivers["dx"].inject("jam", 0)
    table.finish(job)
    assert "following error" in job.error


def test_a_quick_drive_is_held_back_by_the_difference_of_the_delays():
    devices = {
        "dx": {"driver": "virtual", "delay_ms": 1},
        "dy": {"driver": "virtual", "delay_ms": 5.5},
    }
    table = Table({"x": {"following_error": 0.01}, "y": {}, "z": {}}, devices=devices)
    table.group("move_to", [50, 50, 50])
    table.run(300)
    x, y, z = (table.drivers[name].feedback.position for name in ("dx", "dy", "dz"))
    assert (y - x, z) == (pytest.approx(100 * 0.0045), y)
    table.rest()
    assert table.axes["x"].fault is None


def test_an_enable_that_loses_its_power_ends():
    table = Table({"x": {}})
    table.do(table.command("x", "disable"))
    job = table.command("x", "enable")
    table.axes["x"].cut_power()
    assert (table.finish(job), job.outcome) == (1, "aborted")


def test_a_move_is_not_in_position_by_a_sample_from_before_it():
    devices = {"dx": {"driver": "virtual", "period_ms": 500}}
    table = Table({"x": {"in_position": 0.01}}, devices=devices)
    table.command("x", "move_to", position=1)
    table.run(20)
    table.do(table.command("x", "move_to", position=0))
    assert table.drivers["dx"].feedback.sampled_ns == 500_000_000


def test_blending_moves_shorter_than_a_cycles_travel_do_not_turn_the_axis_back():
    table = Table({"x": {}}, cycle_ms=10)
    for position in (20, 20.1, 20.3, 20.31, 60):
        job = table.command("x", "move_to", position=position, buffer="blending")
    assert table.do(job) == 80
    assert min(derivative(table.setpoints["x"])) >= 0


def test_the_override_reaches_a_superimposed_move_and_homing():
    homing = {"method": "hard_stop", "threshold": 1, "velocity": 20}
    table = Table({"x": {}, "y": {"homing": homing}})
    table.do(table.command("x", "move_velocity", velocity=50))
    table.command("x", "move_superimposed", distance=40, velocity=40)
    table.command("y", "home")
    table.run(200)
    table.engine.ask(Override(0.1))
    table.run(400)
    assert [axis.velocity for axis in table.axes.values()] == pytest.approx([9, -2])
    table.assert_limits()
