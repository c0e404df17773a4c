import pytest

from takt.model.catalog import Verb
from takt.model.errors import RefusedError
from takt.simulation.twins.canopen.slave import State
from tests.drivers.axiomatic.machines import ENCODER, machine, run_at, speed
from tests.drivers.rig import MS, Rig
from tests.support import ROOT, peak


@pytest.mark.parametrize("cycle_ms", [1, 2, 10])
def test_the_minimal_form_runs_a_program(sim, cycle_ms):
    program = "local x = axis.x; x:enable(); x:move_velocity(100); sleep(0.2); x:halt()"
    result = sim(machine=machine(cycle_ms), p_lua=program)
    assert result.status == 0, result.err
    assert result["x.position"][-1] == pytest.approx(30, abs=3)
    assert peak(result["x.setpoint"], 2, cycle_ms / 1000) <= 1000.01


def test_the_example_runs(cli):
    status, out, err = cli("sim", ROOT / "config/axiomatic.yaml", ROOT / "programs/axiomatic.lua")
    assert status == 0, err
    assert "supply: 24.0 V" in out
    assert "bottle 3 filled at 2.0 bar" in out


@pytest.mark.parametrize(
    ("options", "counts"),
    [({}, 500), ({"max_output": 60}, 300), ({"output": "voltage", "max_output": 12}, 60)],
)
def test_half_the_full_speed_is_half_the_output(make, options, counts):
    rig = run_at(make(full_speed=20_000, **options).enabled(), 100)
    assert (rig.twin.output, speed(rig)) == pytest.approx((counts, 100), rel=1e-3)


def test_the_output_follows_the_ramp_with_little_lag(make):
    rig = make(**ENCODER).enabled()
    errors = []
    rig.after_scan = lambda: errors.append(rig.axis.velocity - speed(rig))
    run_at(rig, 100, then_ms=1500)
    assert max(errors) < 25  # 25 ms at 1000 mm/s²
    assert min(errors) > -1


def test_what_it_cannot_do_is_refused(make):
    rig = make().enabled()
    for instruction, arguments, words in (
        ("move_to", {"position": 1}, "follows a velocity"),
        ("move_velocity", {"velocity": -1}, "velocity"),
        ("move_torque", {"torque": -1}, "torque"),
        ("move_torque", {"torque": 101}, "torque"),
    ):
        with pytest.raises(RefusedError, match=words):
            rig.command(instruction, **arguments)
    with pytest.raises(RefusedError, match="moves only by"):
        make(output="current").enabled().command("move_velocity", velocity=1)


def test_the_position_goes_on_past_16_bits(make):
    rig = run_at(make(cycle_ms=10, encoder=True, full_speed=200_000).enabled(), 100, 7000)
    rig.do(rig.command("halt"))
    rig.run(300)
    assert rig.twin.motor.position > 65_536
    assert rig.axis.position * 100 == pytest.approx(rig.twin.motor.position, abs=1)


@pytest.mark.parametrize(("trim_ms", "expected"), [(300, 80), (0, 64)])
def test_the_encoder_makes_up_for_a_load(make, trim_ms, expected):
    rig = make(trim_ms=trim_ms, inputs=["speed"], **ENCODER).enabled()
    rig.twin.inject("load", rig.now_ns)
    run_at(rig, 80, then_ms=2000)
    assert speed(rig) == pytest.approx(expected, rel=0.01)
    assert rig.driver.channels["speed"] == pytest.approx(100 * expected, rel=0.05)


@pytest.mark.parametrize("fault", ["jam", "loose_encoder"])
def test_an_encoder_that_stands_is_a_fault_and_no_runaway(make, fault):
    rig = run_at(make(**ENCODER).enabled(), 100)
    rig.twin.inject(fault, rig.now_ns)
    speeds = []
    rig.after_scan = lambda: speeds.append(speed(rig))
    assert rig.until(lambda: rig.axis.fault) == pytest.approx(1000, abs=50)
    assert "does not turn" in rig.axis.fault
    assert max(speeds) < 130.1
    rig.twin.clear_faults(rig.now_ns)
    rig.do(rig.command("reset"))
    assert speed(run_at(rig.enabled(), 50)) == pytest.approx(50, rel=0.02)


def test_a_count_that_changed_unseen_puts_the_position_in_doubt(make):
    rig = run_at(make(**ENCODER).enabled(), 100)
    rig.twin.inject("power_cycle", rig.now_ns)
    rig.until(lambda: rig.axis.fault)
    assert not rig.connected().axis.homed


def test_a_current_is_ramped_and_then_dropped(make):
    rig = make(output="current", max_output=20, inputs=["current"]).enabled()
    job = rig.command("move_torque", torque=5, ramp=10)
    assert rig.until(lambda: not job.running) == pytest.approx(500, abs=15)
    rig.run(1500)
    assert (rig.twin.output, rig.driver.channels["current"], rig.axis.fault) == (5000, 5, None)
    rig.do(rig.command("halt"))
    assert (rig.twin.enabled, rig.axis.state) == (False, "standstill")


@pytest.mark.parametrize("output", ["pwm", "current"])
def test_a_torque_keeps_to_its_velocity(make, output):
    rig = make(output=output, **ENCODER).enabled()
    speeds = []
    rig.after_scan = lambda: speeds.append(speed(rig))
    rig.do(rig.command("move_torque", torque=0.8 * rig.config.top_output, velocity=80))
    rig.run(1500)
    assert 64 < speeds[-1] <= max(speeds) < 84
    rig.do(rig.command("halt"))
    assert speed(rig) < 0.1


def test_a_velocity_limit_that_cannot_be_kept_is_not_ignored(make):
    rig = make().enabled()
    rig.command("move_torque", torque=50, velocity=10)
    rig.until(lambda: rig.axis.fault)
    assert "does not know its speed" in rig.axis.fault
    assert rig.twin.motor.position == 0


def test_a_torque_takes_over_from_a_velocity_without_a_jump(make):
    rig = run_at(make(full_speed=20_000).enabled(), 40)
    outputs = []
    rig.after_scan = lambda: outputs.append(rig.twin.output)
    rig.do(rig.command("move_torque", torque=40, ramp=100))
    rig.run(20)
    assert (outputs[0], outputs[-1]) == pytest.approx((200, 400))
    assert peak(outputs, 1, 1) <= 10.01


def test_the_drives_ramps_smooth_a_start_but_delay_no_stop(make):
    rig = make(full_speed=20_000, setup=[{"ramp_up": 2000, "ramp_down": 60_000}]).enabled()
    run_at(rig, 100, then_ms=400)
    assert rig.twin.output == pytest.approx(250, abs=10)
    rig.axis.quick_stop()
    assert rig.until(lambda: not rig.twin.output) < 50


def test_the_output_drops_when_the_host_dies_and_stays_off_for_the_next(make):
    rig = run_at(make(watchdog_ms=120).enabled(), 100)
    for ms in range(125):
        rig.tap.receive(rig.now_ns + ms * MS)
        assert rig.twin.enabled or ms > 85  # The last beat may be 30 ms old.
    assert (rig.twin.enabled, rig.twin.slave.state) == (False, State.PRE_OPERATIONAL)

    successor = Rig(rig.engine.machine, bench=rig.bench)
    successor.now_ns = rig.now_ns + 125 * MS
    powered = []
    successor.after_scan = lambda: powered.append(rig.twin.enabled)
    successor.connected().run(200)
    assert (any(powered), successor.axis.fault) == (False, None)


def test_a_new_driver_cuts_the_output_before_it_sets_anything_up(make):
    rig = run_at(make(watchdog_ms=5000).enabled(), 100)
    rig.take_over()
    assert rig.until(lambda: not rig.twin.enabled) < 10
    powered = []
    rig.after_scan = lambda: powered.append(rig.twin.enabled)
    rig.until(lambda: not rig.driver.feedback.unconfirmed)
    rig.run(200)
    assert (any(powered), rig.driver.feedback.online, rig.engine.is_off) == (False, True, True)


def test_a_controller_that_hears_but_is_not_heard_is_stopped_at_the_timeout(make):
    rig = run_at(make(watchdog_ms=5000).enabled(), 100)
    rig.tap.mangle_reply = lambda frame: []
    assert rig.until(lambda: not rig.twin.enabled) < 120


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("undervoltage", "a supply voltage out of range (EMCY 3100h)"),
        ("overvoltage", "a supply voltage out of range"),
        ("overtemperature", "overtemperature (EMCY 4200h)"),
    ],
)
def test_faults_are_put_in_words_even_if_the_emergency_is_lost(make, fault, words):
    rig = run_at(make().enabled(), 50)
    rig.tap.mangle_reply = lambda frame: [] if frame.address == 0xFF else [frame]
    rig.twin.inject(fault, rig.now_ns)
    rig.until(lambda: rig.axis.fault, within_ms=150)
    assert words in rig.axis.fault


@pytest.mark.parametrize("fault", ["open_circuit", "short_circuit"])
def test_a_fault_at_the_output_is_named_although_the_node_stops_reporting(make, fault):
    rig = run_at(make().enabled(), 50)
    rig.twin.inject(fault, rig.now_ns)
    rig.until(lambda: not rig.driver.feedback.online, within_ms=1100)
    assert "short circuit or open circuit at its output" in rig.axis.fault


def test_two_controllers_share_one_heartbeat(load):
    data = machine(bitrate=500_000)
    data["devices"]["e"] = {"driver": "axiomatic", "link": "bus", "id": 3}
    rig = Rig(load(data)).connected()
    rig.until(lambda: not rig.engine.devices.offline())
    rig.tap.frames.clear()
    rig.run(1000)
    assert sum(frame.address == 0x77E for frame in rig.tap.frames) == 20
    assert not rig.engine.devices.offline()
    with pytest.raises(AssertionError, match="is not alone on its link"):
        rig.call("set_node_id", id=9, alone=True)
    with pytest.raises(AssertionError, match="which another node on its link has"):
        rig.call("set_node_id", id=3)
    job = rig.request("call", "set_node_id", id=9)
    rival = rig.engine.commands.request("e", Verb.CALL, "set_node_id", {"id": 8}, maintenance=True)
    rig.do(job)
    rig.run(20)
    assert "until LSS has finished with another node" in rival.error
    assert [twin.slave.node_id for twin in rig.bench.twins.values()] == [9, 3]
