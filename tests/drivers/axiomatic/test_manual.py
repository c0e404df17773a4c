"""The manual's worked examples, by section."""

import pytest

from takt.links.base import Frame
from takt.simulation.twins.bench import Bench
from tests.drivers.axiomatic.machines import machine, run_at
from tests.drivers.rig import MS


def sent(rig, address):
    return [frame.data.hex() for frame in rig.tap.frames if frame.address == address]


class Bare:
    """A twin as it leaves the factory, without a driver."""

    def __init__(self, machine):
        self.twin, self.now_ns = Bench(machine).twins["d"], 100 * MS
        self.twin.poll(self.now_ns)

    def tell(self, address, data):
        self.twin.receive(Frame(address, bytes.fromhex(data)), self.now_ns)
        self.now_ns += 5 * MS
        return [(frame.address, frame.data.hex()) for _, frame in self.twin.poll(self.now_ns)]


@pytest.fixture
def bare(load):
    return Bare(load(machine()))


def test_2_1_2_one_volt_of_five_is_a_fifth_of_the_output(bare):
    for request in ("2f10630128000000", "2b20710400000000", "2b22710488130000"):
        assert bare.tell(0x67F, request)[0][1].startswith("60")
    bare.twin.set_channel("input1", 1.0)
    bare.tell(0, "017f")
    assert bare.twin.output == pytest.approx(200)


@pytest.mark.parametrize(
    ("output", "code", "top", "error_max"),
    [("current", 20, 1000, 1050), ("pwm", 40, 1000, 1002), ("voltage", 10, 160, 165)],
)
def test_tables_2_and_7(make, output, code, top, error_max):
    """3.4.26 gives the types as 0 and 1, which could not include PWM."""
    od = make(output=output).connected().twin.od
    assert (od[0x6310, 1], od[0x7323, 1], od[0x2103, 0]) == (code, top, error_max)


@pytest.mark.parametrize(("pulses", "expected"), [(0, 120.5), (10, 723)])
def test_2_2_8_pulses_per_revolution_turn_hertz_into_rpm(make, pulses, expected):
    rig = make(inputs=["input_z"], setup=[{"input_z_pulses_per_revolution": pulses}])
    rig.twin.set_channel("input_z", 120.5)
    assert rig.connected().driver.channels["input_z"] == expected == rig.read("input_z")


def test_2_6_3_a_table_ramps_jumps_and_ignores(make):
    rig = make(setup=[{"table1_x_source": "received", "table1_x_number": 5}]).connected()
    rig.write("received5_value", 34)
    assert rig.read("table1_output") == 34
    rig.write("table1_shape5", "jump")
    assert rig.read("table1_output") == 40
    rig.write("table1_shape4", "ignore")
    assert rig.read("table1_output") == 20


def test_2_6_4_a_time_table_runs_while_its_source_is_on(make):
    setup = {"table2_x_source": "constant", "table2_x_number": 1, "table2_x_type": "time"}
    rig = make(setup=[setup]).connected()
    assert rig.read("table2_output") == 0
    rig.write("table2_x_number", 2)
    rig.run(40)
    assert rig.read("table2_output") == pytest.approx(46, abs=6)
    rig.run(100)
    assert rig.read("table2_output") == 100


def test_2_7_logic_takes_the_first_table_whose_conditions_hold(make):
    setup = {
        **{"table1_x_source": "constant", "table1_x_number": 4},
        **{"table2_x_source": "constant", "table2_x_number": 9},
        **{"logic1_a1_left_source": "received", "logic1_a1_left_number": 5},
        **{"logic1_a1_right_source": "constant", "logic1_a1_right_number": 3},
        **{"logic1_a1_operator": "less", "logic1_b_when": "default", "logic1_enable": True},
    }
    rig = make(setup=[setup]).connected()
    assert (rig.read("logic1_selected_table"), rig.read("logic1_output")) == (1, 20)
    rig.write("received5_value", 10)
    assert (rig.read("logic1_selected_table"), rig.read("logic1_output")) == (2, 70)


def test_2_8_a_joystick_and_a_potentiometer_add_up(make):
    setup = {"math1_operator1": "add", "math1_enable": True}
    for n, gain in ((1, 0.75), (2, 0.25)):
        values = {"source": "input", "number": n, "max": 5000, "gain": gain}
        setup |= {f"math1_input{n}_{key}": value for key, value in values.items()}
    rig = make(setup=[setup])
    rig.twin.set_channel("input1", 2.0)
    rig.twin.set_channel("input2", 5.0)
    assert rig.connected().read("math1_output") == 5500  # 0.75 of 40% and 0.25 of 100%
    assert rig.twin.od[0x4140, 1] == 75


def test_2_9_a_conditional_block_joins_two_conditions(make):
    setup = {"conditional10_enable": True}
    for n in (1, 2):
        setup |= {f"conditional10_input{n}_source": "constant", f"conditional10_input{n}_number": 2}
    rig = make(setup=[setup]).connected()
    assert rig.read("conditional10_output") is True
    rig.write("conditional10_operator", "and")
    assert rig.read("conditional10_output") is False


def test_2_5_the_pid_block_drives_the_motor_only_while_the_axis_moves(make):
    setup = {
        **{"pid1_target_source": "received", "pid1_target_number": 1},
        **{"pid1_feedback_source": "constant", "pid1_feedback_number": 3},
        **{"pid1_gain": 2, "pid1_integral_gain": 0},
    }
    rig = run_at(make(control_source="pid", full_speed=20_000, setup=[setup]).enabled(), 80)
    assert rig.twin.output == pytest.approx(600)  # 2 x (40% - 10%)
    rig.do(rig.command("halt"))
    rig.run(20)
    assert not rig.twin.enabled


def test_3_1_2_the_driver_sets_the_node_id(make):
    rig = make().connected()
    rig.call("set_node_id", id=0x20, alone=True)
    rig.run(10)
    assert sent(rig, 0x7E5) == ["0401", "1120", "17", "0400"]
    assert (rig.twin.slave.node_id, rig.axis.fault) == (0x20, None)


def test_3_1_3_the_driver_sets_the_bit_rate(make):
    """Less the activation, after which the manual stores at the new rate."""
    rig = make().connected()
    rig.call("set_bitrate", bitrate=500_000, alone=True)
    assert sent(rig, 0x7E5) == ["0401", "130002", "17", "0400"]
    assert rig.connected().read("bitrate") == "500k"


def test_3_1_the_twin_answers_lss(bare):
    """3.1.3 calls 15h "cs=19", which is 13h."""
    assert bare.tell(0x7E5, "0401") == []
    for request in ("1120", "130004", "17"):
        assert bare.tell(0x7E5, request) == [(0x7E4, request[:2] + "00" * 7)]
    bare.tell(0x7E5, "130002")
    bare.tell(0x7E5, "150a00")
    assert bare.tell(0x7E5, "17") == []


def test_3_2_1_the_factorys_tpdo1_has_a_byte_of_each_input(bare):
    """A misprint, most likely: the values have 16 bits. The driver maps its own."""
    bare.twin.set_channel("input1", 0x1234 / 1000)
    assert bare.tell(0, "017f") == [(0x1FF, "00000034")]


def test_3_2_identity_and_heartbeat(make):
    rig = make(host_id=1, watchdog_ms=500).connected()
    names = ("device_type", "vendor_id", "product_code", "consumer1")
    assert [rig.read(name) for name in names] == [0x00100311, 0x55, 0xAA020502, 0x000101F4]


def test_the_signatures_of_3_2_5_and_3_2_6_and_3_4_15(make):
    rig = make().connected()
    rig.twin.set_channel("input2", 1.23)
    assert rig.read("input2_process_value") == 1230  # The example of 3.3.2 and 3.4.11.
    rig.call("autozero", input="input2")
    rig.call("store", group="application")
    rig.call("restore_defaults")
    assert {"232561057a65726f", "2310100373617665", "231110016c6f6164"} <= set(sent(rig, 0x67F))
    assert (rig.read("input2_process_value"), rig.read("input2")) == (0, 1.23)
