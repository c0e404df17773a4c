"""The manual's worked examples, against the driver's code and against the twin's."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from takt.drivers.fiveco import protocol
from takt.drivers.fiveco.models import Model
from takt.drivers.fiveco.parameters import PARAMETERS
from takt.drivers.fiveco.registers import Register
from takt.simulation.twins.fiveco import interfaces
from takt.simulation.twins.fiveco.firmware import Firmware

H = bytes.fromhex
MS = 1_000_000


def write(board, **values):
    for name, value in values.items():
        board.write(name, value)


def test_the_ethernet_checksum():
    """The example prints the complement of 0x0003 as 0xFFFF, but adds the right one."""
    assert protocol.read_packet(0x1234, H("0A 10 02")) == H("0021 1234 0003 0A1002 E197")
    answer = interfaces.answer_ethernet(
        Firmware("ipecmot-t1", None), H("0021 1234 0003 0A1002 E197"), udp=True
    )
    assert protocol.parse_answer(answer) == (0x1234, {Register.COMOPTIONS: 0}, ())


def test_the_checksum_is_not_rfc_1071_at_its_edge():
    assert protocol.checksum(H("0024 FFDB 0000")) == 0xFFFF
    request = protocol.write_packet(0xFFDB, [])
    answer = interfaces.answer_ethernet(Firmware("ipecmot-t1", None), request, udp=True)
    assert answer == H("0024 FFDB 0000 FFFF")


def test_the_ethernet_read_and_write():
    """The tables give RESETCPU, which has no content, a value; only their headers can hold."""
    assert protocol.read_packet(0x1B34, [Register.RESETCPU])[:-2] == H("0021 1B34 0001 02")
    request = protocol.write_packet(0x1B34, [(Register.IOCFG, 0x1234)])
    assert request[:-2] == H("0022 1B34 0003 55 1234")
    answer = interfaces.answer_ethernet(Firmware("ipecmot-t2", None), request, udp=False)
    assert answer[:-2] == H("0024 1B34 0000")


def test_easy_ip():
    request = protocol.set_ip_packet(0, 0x0050C2308101, 0xC0A81064, 0xFFFF0000)
    assert request[:-2] == H("002A 0000 000E 0050C2308101 C0A81064 FFFF0000")
    board = Firmware("ipecmot-t1", None)
    assert interfaces.answer_ethernet(board, request, udp=True)[:-2] == H("002B 0000 0000")
    for_another = protocol.set_ip_packet(0, 0x0050C2308102, 0xC0A81064, 0xFFFF0000)
    assert interfaces.answer_ethernet(board, for_another, udp=True) is None


def test_the_rs485_exchange():
    request = H("20 10 06 04 00 04 01 E3 22")
    answer = H("10 20 0E 24 00 03 00 06 00 24 01 0E 05 08 01 E3 8F")
    assert protocol.rs485_frame(0x20, 0x10, reads=[Register.TYPE, Register.VERSION]) == request
    values = protocol.parse_rs485_answer(answer, 0x20, 0x10).values
    assert values == {Register.TYPE: 0x00060003, Register.VERSION: 0x0108050E}
    board = Firmware("i2c485ecmot", 0x20)
    board.ram["version"] = 0x0108050E
    assert interfaces.answer_rs485(board, request) == answer


def test_rs485_functions_errors_and_overflow():
    board = Firmware("i2c485ecmot", 0x20)

    def answer(*writes, reads=()):
        request = protocol.rs485_frame(0x20, 0x10, writes, reads, tag=7)
        return protocol.parse_rs485_answer(interfaces.answer_rs485(board, request), 0x20, 0x10)

    assert H("40 03") in protocol.rs485_frame(0x20, 0x10, [(Register.SAVEUSERPARAMETERS, 0)])
    assert answer((Register.TYPE, 1), reads=[Register.ETHERNETMAC]) == (7, {}, (0x00, 0x11))
    cut_short = answer(reads=[Register.DEVICENAME] * 7 + [Register.TYPE])
    assert list(cut_short.values) == [Register.DEVICENAME]


@given(st.binary(max_size=40), st.integers(0, 16), st.integers(1, 255))
def test_answers_are_found_after_noise_and_never_when_damaged(noise, place, flip):
    rs485 = H("10 20 0E 24 00 03 00 06 00 24 01 0E 05 08 01 E3 8F")
    ethernet = protocol.packet(protocol.Function.READ_ANSWER, 1, H("26 00000001 20 05 14 1E"))
    assert (noise + rs485)[protocol.find_rs485_answer(noise + rs485, 0x20, 0x10)] == rs485
    assert (noise + ethernet)[protocol.find_answer(noise + ethernet)] == ethernet

    def damaged(data):
        return data[:place] + bytes([data[place] ^ flip]) + data[place + 1 :]

    assert protocol.parse_rs485_answer(damaged(rs485), 0x20, 0x10) is None
    assert protocol.parse_answer(damaged(ethernet)) is None


@pytest.mark.parametrize(
    ("name", "content", "value"),
    [
        ("type", 0x00060001, "6.1"),
        ("hardware", 0x0108050E, "1.8"),
        ("firmware", 0x0108050E, "5.14"),
        ("voltage", 0x00234567, pytest.approx(35.27, abs=0.005)),
        ("temperature", 0x00168000, 22.5),
        ("temperature", 0x00960000, 150),
        ("temperature", 0xFFD80000, -40),
        ("dissipation_temperature", 0x00AB0000, 171),
        ("current", 0x0F00, 15),
        ("current_lowest", 0xF100 << 16, -15),
        ("current_highest", 0x0F00 << 32, 15),
        ("pwm", 0xFFFF0001, -100),
        ("io1_voltage", 0x80, pytest.approx(2.51, abs=0.005)),
        ("io2_voltage", 0xFF00, 5),
        ("kaff", 0x12345678, pytest.approx(18.20444, abs=1e-5)),
        ("kdff", 0x12345678, pytest.approx(18.20444, abs=1e-5)),
        # Printed as 4660.33776.
        *(
            (gain, 0x12345678, pytest.approx(4660.33777, abs=1e-5))
            for gain in ("kp", "ki", "kd", "kvff")
        ),
    ],
)
def test_contents_that_are_read(name, content, value):
    assert PARAMETERS[name].value_in(content) == value


@pytest.mark.parametrize(
    ("name", "value", "content"),
    [
        ("ip_address", "192.168.16.14", 0xC0A8100E),
        # The text counts five spaces, and the bytes rightly have four.
        ("name", "Hello Module", 0x48656C6C_6F204D6F_64756C65_20202020),
        ("standby_time", 1000, 0x03E8),
        ("current_limit", 5, 0x00050000),
        ("current_limit", 0.5, 0x00008000),
        ("current_limit", 0.15, 0x00002666),
        ("voltage_limit", 24, 0x00180000),
        ("voltage_limit", 0, 0xFFFFFFFF),
        ("dissipation_voltage", 51, 0x00330000),
        ("loop_time", 0.5, 6),
        ("loop_time", 50, 0),
        *((gain, 0.1234, 0x00001F97) for gain in ("kp", "ki", "kd", "kvff")),
        ("kaff", 0.1234, 0x001F9724),
        ("kdff", 0.1234, 0x001F9724),
        ("friction_offset", -65536, 0xFFFF0000),
        ("acceleration", 100_000, 0x000186A0),
        ("deceleration", 500_000, 0x0007A120),
        ("dead_zone", 17, 0x11),
        ("encoder_ratio", 2, 0x00020000),
        ("encoder_ratio", 10.25, 0x000A4000),
        ("encoder_ratio", 0.92, 0x0000EB85),
        ("encoder_ratio", 1002.3, 0x03EA4CCD),  # The manual cuts it off at ...CC; this rounds.
        ("peak_current", 5.75, 0x05C0),
        ("peak_current", 2.75, 0x02C0),
        ("peak_time", 2000, 0x07D0 << 16),
    ],
)
def test_contents_that_are_written(name, value, content):
    assert PARAMETERS[name].put_into(0, value) == content


def test_the_loops_example():
    def content(**values):
        return sum(PARAMETERS[name].put_into(0, value) for name, value in values.items())

    table = content(turn_pulses=56508, turn_numerator=4, turn_denominator=49)
    assert table == 0x00000031_00000004_0000DCBC
    assert content(peak_current=3.25, peak_time=500) == 0x01F4_0340
    assert protocol.loops_command(54, 0x400000, percent=True, peak=True) == 0x98_36_00400000
    assert protocol.loops_command(54, 14127, peak=True) == 0x88_36_0000372F
    assert protocol.loops_command(-99, 0) == 0x80_9D_00000000


def test_the_default_homing_options():
    assert protocol.homing_options("keep", 1) == 0x00BBBB00
    assert protocol.homing_options("travel_to_switch", 0.4) == 0x009BBB0D


def test_the_waypoint_example():
    """The text gives the speed at the start as 10'000, and then reckons with 1'000."""
    board = Firmware("ipecmot-t2", None)
    board.shaft.blocked = True
    write(board, position=1000, track_position=1010, kpp_track=10 << 16, track_max_speed=5000)
    write(board, input=1200, mode=4)
    board.advance(10 * MS)
    assert board.read("desired") == 1300


def test_the_acceleration_example():
    board = Firmware("ipecmot-t2", None)
    write(board, acceleration=100_000, input=20_000, mode=4)
    board.advance(100 * MS)
    assert board.read("desired") == 10_000


@pytest.mark.parametrize("model", Model)
def test_driver_and_twin_have_read_the_register_table_alike(model):
    twins = {address: row.size for address, row in Firmware(model, None).memory.rows.items()}
    assert twins == {each.value: each.size for each in Register if model in each.models}
