"""The streamed axis of Modbus and CANopen."""

import pytest

from tests.drivers.admotek.machines import STREAMING, VoiceCoilRig, machine


@pytest.fixture(params=STREAMING)
def protocol(request):
    return request.param


def at(rig, position):
    rig.enabled().do(rig.command("move_to", position=position))
    rig.run(200)
    return rig


@pytest.mark.parametrize("cycle_ms", [1, 2, 10])
def test_it_follows_to_both_ends_of_the_stroke(build, protocol, cycle_ms):
    rig = build(protocol, cycle_ms=cycle_ms)
    for position in (24, 0):
        assert at(rig, position).rod.position == pytest.approx(position, abs=0.002)
        assert rig.axis.position == pytest.approx(position, abs=0.002)
    rig.assert_unharmed()


def test_disabling_parks_at_the_park_velocity(build, protocol):
    rig = at(build(protocol, park_velocity=20), 20)
    rig.command("disable")
    assert rig.until(lambda: rig.rod.position < 0.01) == pytest.approx(1100, abs=150)
    rig.assert_parked()
    assert (rig.axis.state, rig.axis.setpoint) == ("disabled", 0)


def test_a_lost_connection_holds_and_then_parks(build, protocol):
    rig = at(build(protocol), 18)
    rig.inject("silent")
    rig.run(1000)
    assert "has not answered" in rig.axis.fault
    assert rig.rod.position == pytest.approx(18, abs=0.01)
    rig.twin.clear_faults(rig.now_ns)
    rig.assert_parked()


def test_a_new_run_of_takt_parks_what_the_last_one_left(build, protocol):
    dead = at(build(protocol), 18)
    rig = VoiceCoilRig(dead.engine.machine, bench=dead.bench)
    rig.now_ns = dead.now_ns
    rig.assert_parked()


def test_a_macro_from_elsewhere_is_left_alone(build, protocol):
    rig = build(protocol).enabled()
    rig.do(rig.command("disable"))
    rig.board.array[:5] = [4, 3000, 0, 0, 0]
    rig.board.keep_array(10)
    rig.board.run(1)
    rig.run(500)
    assert "a macro that Takt has not started" in rig.axis.fault
    assert rig.rod.position == pytest.approx(3, abs=0.01)
    rig.call("stop_macro")
    rig.do(rig.command("reset"))


def test_a_stream_that_is_ended_from_elsewhere_is_a_fault(build, protocol):
    rig = at(build(protocol), 5)
    rig.board.park()
    rig.until(lambda: rig.axis.fault)
    assert rig.axis.fault == "d has ended its macro"


def test_a_rotor_that_cannot_be_parked_is_reported(build, protocol):
    rig = at(build(protocol), 5)
    rig.inject("jam")
    rig.command("disable")
    rig.until(lambda: rig.axis.fault)
    assert "could not be parked: the rotor stays at 5 mm" in rig.axis.fault
    assert not rig.board.busy


def test_the_tolerance_of_home_can_be_widened(build):
    rig = at(build("canopen", home_tolerance=0.5), 0.4)
    rig.inject("jam")
    rig.do(rig.command("disable"))
    rig.run(100)
    assert (rig.axis.state, rig.board.busy) == ("disabled", False)


def test_a_macro_goes_by_way_of_home_and_gives_the_axis_back(build, protocol):
    rig = at(build(protocol), 18)
    assert rig.call("run_macro", name="out_and_back") == pytest.approx(10, abs=0.02)
    assert at(rig, 7).rod.position == pytest.approx(7, abs=0.002)
    rig.assert_unharmed()


def test_a_stop_on_the_way_home_holds_there(build, protocol):
    rig = at(build(protocol, park_velocity=20), 18)
    runs = rig.board.runs
    rig.request("call", "run_macro", name="out_and_back")
    rig.until(lambda: rig.rod.position < 14)
    rig.do(rig.command("halt"))
    rig.run(300)
    assert 10 < rig.rod.position < 14
    assert rig.axis.setpoint == pytest.approx(rig.rod.position, abs=0.002)
    assert rig.board.runs == runs


def test_move_torque_sets_a_current_and_takes_it_off_gently(build, protocol):
    rig = at(build(protocol, twin_surface=8), 5)
    for current in (0.6, 0.8):
        rig.do(rig.command("move_torque", torque=current))
        rig.run(200)
        assert rig.read("current") == pytest.approx(current, abs=0.001)
    # 0.8 A give 5.6 N, of which the spring takes 3 N at 8 mm.
    assert rig.read("force") == pytest.approx(2.6, abs=0.05)
    rig.do(rig.command("halt"))
    assert at(rig, 4).rod.position == pytest.approx(4, abs=0.002)
    rig.assert_unharmed()


def test_a_voltage_is_applied_until_the_axis_is_disabled(build, protocol):
    rig = build(protocol).enabled()
    rig.call("apply_voltage", voltage=4, ramp=8)
    rig.run(400)
    assert rig.rod.current == pytest.approx(4 / 8, abs=0.002)
    rig.command("disable")
    rig.assert_parked()


def test_codes_may_be_scaled(build, protocol):
    rig = at(build(protocol, scaled_codes=True), 3)
    assert rig.rod.position == pytest.approx(3, abs=0.002)
    assert rig.board.array[:2] == [26, 1000 if protocol == "canopen" else 2000]


def test_modbus_word_order_is_found_out(build):
    rig = build("modbus")
    rig.twin.low_word_first = True
    assert at(rig, 12).axis.position == pytest.approx(12, abs=0.002)
    assert rig.call("run_macro", name="out_and_back") == pytest.approx(10, abs=0.02)


def test_a_start_whose_reply_is_lost_is_not_repeated(build):
    rig = build("modbus").enabled()
    runs = rig.board.runs
    rig.tap.mangle_reply = lambda frame: [] if frame.data[1:4] == b"\x05\0\0" else [frame]
    rig.call("run_macro", name="out_and_back")
    assert rig.board.runs == runs + 2  # The macro, and the axis's own after it.


def test_a_start_that_never_arrives_is_a_fault(build):
    rig = build("modbus").enabled()
    rig.tap.pass_request = lambda data: data[1:4] != b"\x05\0\0"
    assert "may not have run" in rig.failure(rig.request("call", "run_macro", name="pick"))


def test_canopen_switches_off_the_pdos_that_would_run_macros(build):
    slave = build("canopen", id=9).connected().twin.slave
    assert [pdo.can_id for pdo in slave.rpdos if pdo.can_id] == [0x209]
    assert [slave.dictionary[0x1600, sub] for sub in (0, 1)] == [1, 0x65060010]


def test_canopen_keeps_a_history_and_stores_its_objects(build):
    rig = build("canopen", cycle_ms=10).connected()
    rig.inject("encoder")
    assert rig.read("error_history") == "an encoder error (0x7002)"
    for command, kept in (("store_parameters", 12), ("restore_defaults", 0)):
        rig.write("calibration_range", 12)
        assert rig.twin.slave.dictionary[0x6013, 0] == 12000
        rig.call(command)
        rig.inject("power_cycle")
        rig.until(lambda: not rig.driver.feedback.online)
        assert rig.connected().read("calibration_range") == kept


def test_an_endless_macro_from_elsewhere_can_be_stopped_at_once(build, protocol):
    rig = build(protocol)
    rig.board.has_index = True
    rig.board.array[:3] = [4, 3000, 0]
    rig.board.keep_array(10)
    rig.board.run(1)
    job = rig.connected().request("call", "stop_macro")
    rig.until(lambda: not job.running, within_ms=500)
    assert (job.outcome, rig.board.busy) == ("done", False)


def test_a_category_0_stop_takes_the_next_turn_on_modbus(build):
    rig = build("modbus", inputs=["di1", "force"]).enabled()
    for delay_ms in range(0, 70, 10):
        rig.enabled().command("move_to", position=20)
        rig.run(100 + delay_ms)
        rig.axis.cut_power()
        sent = len(rig.tap.sent)
        rig.until(lambda: not rig.board.busy)
        assert b"\x07\x05\x00\x01" in [data[:4] for data in rig.tap.sent[sent : sent + 2]]


def test_two_boards_share_a_modbus_line(load):
    data = machine("modbus", period_ms=140)
    data["devices"]["e"] = data["devices"]["d"] | {"id": 8}
    data["axes"]["y"] = data["axes"]["x"] | {"device": "e"}
    rig = VoiceCoilRig(load(data)).enabled()
    commands = rig.engine.commands
    rig.do(commands.command("y", "enable", {}))
    rig.command("move_to", position=5)
    rig.do(commands.command("y", "move_to", {"position": 9}))
    rig.run(400)
    rods = [twin.board.actuator.position for twin in rig.bench.twins.values()]
    assert rods == pytest.approx([5, 9], abs=0.002)
    assert rig.bench.media["bus"].collisions == 0
