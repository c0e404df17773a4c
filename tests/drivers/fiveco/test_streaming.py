"""Waypoints, and what becomes of the motor when they end."""

import pytest

from takt.simulation.twins.fiveco import firmware
from tests.drivers.fiveco.machines import LINKS, FiveCoRig, machine


def record(rig, look):
    seen = []
    rig.after_scan = lambda: seen.append(look())
    return seen


@pytest.mark.parametrize("link", LINKS)
def test_the_shaft_is_within_a_millisecond_and_a_half_of_its_setpoint(make, link):
    rig = make(link).enabled()
    errors = record(rig, lambda: abs(rig.axis.setpoint - rig.shaft.position / 1000))
    for target in (30, -10):
        rig.do(rig.command("move_to", position=target))
    assert max(errors) < 100 * 0.0015


def test_it_rests_in_position_mode_and_moves_in_speed_mode(rig):
    assert (rig.enabled().ram["mode"], rig.ram["input"]) == (firmware.POSITION, 0)
    job = rig.command("move_to", position=20)
    rig.run(100)
    assert (rig.ram["mode"], rig.ram["input"]) == (firmware.SPEED, 0)
    rig.do(job)
    rig.run(150)
    assert (rig.ram["mode"], rig.ram["input"]) == (firmware.POSITION, 20_000)


@pytest.mark.parametrize("link", LINKS)
def test_a_motor_without_a_host_stops_at_its_last_waypoint(make, link):
    rig = make(link).enabled()
    rig.command("move_velocity", velocity=100)
    rig.run(300)
    start, positions = rig.shaft.position, rig.abandon(1000)
    assert max(positions) - start < 100_000 * (1 / rig.config.gain(rig.timing) + 0.01)
    assert positions[-1] == pytest.approx(rig.ram["track_position"], abs=1)


@pytest.mark.parametrize("lost", range(6))
def test_a_lost_write_on_i2c_never_turns_a_position_into_a_speed(make, lost):
    rig = make("i2c")
    rig.board.displace(300_000)
    rig.enabled()
    writes = []

    def passes(data):
        if len(data) > 1 and data[0] in (0x20, 0x21):
            writes.append(data)
            return len(writes) - 1 != lost
        return True

    rig.tap.pass_request = passes
    states = record(rig, lambda: (rig.ram["mode"], rig.ram["input"]))
    rig.do(rig.command("move_by", distance=1))
    rig.run(250)
    assert len(writes) == 7
    assert {goal for mode, goal in states if mode == firmware.SPEED} == {0}
    assert {goal for mode, goal in states if mode == firmware.POSITION} <= {300_000, 301_000}


@pytest.mark.parametrize("link", ["udp", "i2c"])
@pytest.mark.parametrize("pause_ms", [96, 100, 102, 104, 108])
def test_a_move_may_begin_while_it_goes_to_rest(make, link, pause_ms):
    rig = make(link, axis={"following_error": 0.2}).enabled()
    rig.do(rig.command("move_to", position=2))
    rig.run(pause_ms)
    rig.do(rig.command("move_to", position=4))
    rig.run(200)
    assert rig.shaft.position == pytest.approx(4000, abs=2)


def test_a_second_encoder_scales_speeds_and_gain(make):
    rig = make(setup=[{"second_encoder": True}, {"encoder_ratio": 4}])
    rig.board.motor_pulses = 4
    errors = record(rig.enabled(), lambda: abs(rig.axis.setpoint - rig.shaft.position / 1000))
    rig.do(rig.command("move_to", position=30))
    assert max(errors) < 0.15


def test_two_boards_share_an_rs485_line(load):
    data = machine("serial", period_ms=20)
    data["devices"]["e"] = data["devices"]["d"] | {"id": 0xFF}
    data["axes"]["y"] = data["axes"]["x"] | {"device": "e"}
    rig = FiveCoRig(load(data)).enabled()
    rig.until(lambda: rig.engine.devices.drivers["e"].feedback.available)
    rig.do(rig.engine.commands.command("y", "enable", {}))
    rig.engine.commands.command("y", "move_to", {"position": 30})
    other = rig.bench.twins["e"].board.shaft
    gaps = record(rig, lambda: abs(rig.shaft.position - other.position))
    rig.do(rig.command("move_to", position=30))
    rig.run(300)
    assert other.position == pytest.approx(30_000, abs=2)
    assert max(gaps) < 100_000 * 0.008
    assert rig.bench.media["bus"].collisions == 0


def test_a_blocked_shaft_is_a_following_error(rig):
    rig.enabled().twin.inject("stall", rig.now_ns)
    rig.command("move_to", position=30)
    rig.until(lambda: not rig.board.has_power, within_ms=500)
    assert "following error" in rig.axis.fault


@pytest.mark.parametrize("link", LINKS)
def test_a_new_driver_stops_plain_speed_mode_and_then_opens_the_bridge(make, link):
    rig = make(link, when_disabled="open").enabled()
    rig.call("run_speed", velocity=80_000)
    assert rig.abandon(100)[-1] - rig.abandon(100)[-1] == pytest.approx(-8000, rel=0.02)
    rig.take_over()
    assert rig.until(lambda: rig.shaft.velocity == 0) < 40
    assert rig.connected().ram["mode"] == firmware.OPEN


@pytest.mark.parametrize("model", ["i2cstepmot", "i2cdcmot-slp"])
@pytest.mark.parametrize("how", ["cut", "undervoltage", "silent", "disable"])
@pytest.mark.parametrize("leads", [False, True])
def test_only_a_stepper_that_loses_power_at_speed_loses_its_home(make, model, how, leads):
    rig = make("i2c", model=model, cycle_ms=5).enabled()
    if leads:
        rig.request("call", "run_speed", velocity=100_000)
    else:
        rig.command("move_velocity", velocity=100)
    rig.run(150)
    if how == "cut":
        rig.axis.cut_power()
    elif how == "disable":
        rig.do(rig.command("disable"))
    else:
        rig.twin.inject(how, rig.now_ns)
    rig.run(150)
    assert rig.axis.homed == (model != "i2cstepmot" or how == "disable")


GENTLE = {"limits": {"velocity": 100, "acceleration": 200}, "stop_deceleration": 200}


@pytest.mark.parametrize("link", LINKS)
def test_an_axis_that_brakes_gently_does_not_swing_without_a_host(make, link):
    rig = make(link, axis=GENTLE).enabled()
    errors = record(rig, lambda: abs(rig.axis.setpoint - rig.shaft.position / 1000))
    rig.command("move_velocity", velocity=100)
    rig.run(600)
    start, positions = rig.shaft.position, rig.abandon(1000)
    half_a_period_mm = 100 * rig.timing.period_ns / 2e9
    assert max(errors) < half_a_period_mm
    # From 100 mm/s at twice 200 mm/s², it takes 12.5 mm to stop.
    assert positions[-1] - start == pytest.approx(12_500, abs=1500)
    assert max(positions) - positions[-1] < 1000 * half_a_period_mm


def test_a_lower_gain_puts_no_waypoint_further_beyond_the_target(make):
    rig = make(axis=GENTLE).enabled()
    waypoints = record(rig, lambda: rig.ram["track_position"])
    rig.do(rig.command("move_to", position=60))
    assert max(waypoints) - 60_000 < 1.25 * 200_000 / (2 * 50**2)
