"""The wires in memory, and the same wires behind real sockets and pseudo-terminals."""

import contextlib

import pytest

from takt.links.base import Frame
from takt.simulation.twins.bench import wire_up
from tests.links.toys import MS, US, Brackets, Cycle, Toy, config, request
from tests.links.wired import Wired


def can_bus(*toys, **options):
    return Cycle(wire_up(config("can", **options), toys, shared=True)[1])


def test_a_can_frame_reaches_all_that_listen_except_its_sender():
    one, same, other = Toy(1), Toy(1), Toy(2)
    cycle = can_bus(one, same, other)
    one.say(b"twin", 0, address=1)
    assert cycle.run(2, [Frame(1, b"host", topic=3)]) == [Frame(1, b"twin")]
    other.addresses = {1}
    cycle.run(2, [Frame(1, b"again")])
    heard = [[frame.data for _, frame in toy.heard] for toy in (one, same, other)]
    assert heard == [[b"host", b"again"], [b"twin", b"host", b"again"], [b"again"]]


def test_a_can_frame_takes_the_time_of_its_length():
    """With the most stuff bits, 55 + 10 bits for each byte (Davis, Burns, Bril and Lukkien)."""
    cycle = can_bus(toy := Toy(), bitrate=125_000)
    cycle.run(4, [Frame(1, bytes(8)), Frame(1, bytes(2)), Frame(1, bytes(8), remote=True)])
    assert [ns / (8 * US) for ns, _ in toy.heard] == [135, 135 + 75, 135 + 75 + 55]


def test_an_overloaded_can_bus_is_a_fault_that_loses_no_command():
    cycle = can_bus(toy := Toy(), bitrate=250_000)
    setpoints = [Frame(1, bytes(8), topic) for topic in range(4)]
    for number in range(50):
        cycle.run(10, [Frame(1, bytes([number]))], each=setpoints)
    assert "transmit queue" in cycle.link.fault
    cycle.run(200)
    assert [frame.data[0] for _, frame in toy.heard if len(frame.data) == 1] == list(range(50))
    assert (cycle.link.dropped, cycle.link.fault) == (2050 - len(toy.heard), None)


def test_an_i2c_transaction_takes_nine_bits_a_byte_and_a_nack_gives_nothing():
    _, link = wire_up(config("i2c"), [toy := Toy()], shared=True)
    frames = [request(1, topic=4), request(2), request(1, b"!")]
    first, second = Cycle(link, Brackets(1), Brackets(2)).run(5, frames)
    assert (first, second.data) == (Frame(1, b"[1HELLO]", 4, 0), b"")
    assert toy.asked[0][0] == 2 * (1 + 8) * 9 * 10 * US


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("can", {}),
        ("udp", {}),
        ("tcp", {}),
        ("serial", {}),
        ("serial", {"echo": True}),
        ("serial", {"parity": "even"}),
    ],
)
def test_real_ports_carry_the_same_frames_in_the_same_cycles_as_memory(kind, options):
    def history(link, toy):
        cycle, received = Cycle(link, Brackets()), []
        for number in range(600):
            toy.silent = 200 < number < 300
            frames = [request(1, b"a" * (number % 6), topic=0), request(1, b"b", topic=1)]
            received.append(cycle.run(1, frames))
        return received, toy.asked, link.fault

    link_config, near, far = config(kind, **options), Toy(), Toy()
    expected = history(wire_up(link_config, [near], shared=True)[1], near)
    assert sum(map(len, expected[0])) > 200
    medium, _ = wire_up(link_config, [far], shared=True)
    with contextlib.closing(Wired(link_config, medium)) as link:
        assert history(link, far) == expected


def test_i2c_passes_over_the_twins_socket():
    medium, _ = wire_up(config("i2c"), [Toy()], shared=True)
    with contextlib.closing(Wired(config("i2c"), medium)) as link:
        cycle = Cycle(link, Brackets(1), Brackets(2))
        cycle.run(1)
        replies = cycle.run(2, [request(1, topic=4), request(2), request(1, b"!")])
    assert replies == [Frame(1, b"[1HELLO]", 4, MS), Frame(1, b"", None, MS)]


def test_a_remote_request_passes_over_slcan_and_none_comes_back():
    medium, _ = wire_up(config("can"), [toy := Toy()], shared=True)
    toy.say(bytes(1), 0, address=5, remote=True)
    with contextlib.closing(Wired(config("can"), medium)) as link:
        assert Cycle(link).run(3, [remote := Frame(1, bytes(3), remote=True)]) == []
    assert [frame for _, frame in toy.heard] == [remote]
