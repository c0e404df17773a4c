"""Turn-taking on a serial line, at 100 µs a byte."""

from collections import Counter
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from takt.links.base import Frame
from takt.links.line import SerialLine
from takt.links.stream import Stream
from takt.simulation.twins.wire import SerialMedium
from tests.links.toys import MS, US, Brackets, Cycle, Toy, config, request


def line(*toys, silences=(), echo=False, adapter_echoes=None, shared=True):
    wire = config("serial", echo=echo if adapter_echoes is None else adapter_echoes)
    medium = SerialMedium(toys, wire, shared=shared)
    silences = silences or [0] * len(toys)
    dialects = [Brackets(address, silence) for address, silence in enumerate(silences, start=1)]
    return Cycle(SerialLine(medium, config("serial", echo=echo)), *dialects), medium


def test_a_reply_takes_its_wire_time_and_names_its_request():
    cycle, _ = line(toy := Toy())
    cycle.run(7)
    # Eighteen bytes out, 0.2 ms, and eighteen back: 3.8 ms.
    assert cycle.run(4, [request(1, b"a" * 15, topic=9)]) == []
    assert cycle.run(1) == [Frame(1, b"[1" + b"A" * 15 + b"]", topic=9, asked_ns=7 * MS)]
    assert toy.asked[0][0] == 7 * MS + 1800 * US


@pytest.mark.parametrize("echo", [False, True])
def test_a_greedy_device_gets_no_more_turns_than_the_others(echo):
    cycle, medium = line(Toy(1), Toy(2), Toy(3), echo=echo)
    greedy = [request(1, topic=topic) for topic in range(5)]
    replies = cycle.run(301, each=[*greedy, request(2, topic=0), request(3, topic=0)])
    assert Counter(frame.address for frame in replies) == {1: 50, 2: 50, 3: 50}
    assert Counter(frame.topic for frame in replies if frame.address == 1) == dict.fromkeys(
        range(5), 10
    )
    assert (medium.collisions, cycle.link.fault) == (0, None)


def test_a_silent_device_costs_its_reply_time_and_no_more():
    cycle, _ = line(dead := Toy(1), Toy(2))
    dead.silent = True
    [reply] = cycle.run(20, [request(1), request(2)])
    # 0.8 ms of request, 5 ms to reply, four bytes' gap and 2 ms for the adapter.
    assert (reply.address, reply.asked_ns) == (2, 9 * MS)


def test_a_long_reply_that_has_begun_in_time_may_finish():
    cycle, medium = line(Toy(1, delay_ns=4 * MS), Toy(2))
    replies = cycle.run(60, [request(1, b"a" * 200), request(2)])
    assert ([frame.address for frame in replies], medium.collisions) == ([1, 2], 0)


def test_silence_is_kept_on_both_sides_of_the_frames_that_need_it():
    cycle, _ = line(Toy(1), Toy(2), ear := Toy(3), silences=[10 * MS, 0])
    frames = [request(1), request(1, b"!"), request(1)] + [request(2)] * 3
    assert len(cycle.run(150, frames)) == 5
    parts = [(ns - len(part.data) * 100 * US, ns, part.data) for ns, part in ear.heard]
    requests = [(a, b) for a, b in pairwise(parts) if b[2].startswith(b"<")]
    assert len(requests) == 5
    assert min(b[0] - a[1] for a, b in requests) >= 10 * MS
    assert parts[0][0] >= 10 * MS


def test_a_late_reply_keeps_its_own_request_and_does_not_end_the_next_turn():
    cycle, _ = line(toy := Toy(delay_ns=10 * MS))
    cycle.run(5, [request(1, b"old", topic=1), request(1, b"new", topic=2)])
    toy.delay_ns = 4 * MS
    assert cycle.run(20) == [Frame(1, b"[1OLD]", 1, 0), Frame(1, b"[1NEW]", 2, 8 * MS)]


def test_a_request_that_was_missed_long_ago_is_forgotten():
    cycle, _ = line(Toy(delay_ns=300 * MS))
    assert cycle.run(310, [request(1, topic=1)]) == [Frame(1, b"[1HELLO]")]


def test_an_unasked_frame_goes_to_its_sender_and_a_request_waits_for_its_end():
    cycle, medium = line(Toy(1), talker := Toy(2))
    talker.say(news := b"[2" + b"N" * 60 + b"]", 0)
    cycle.run(2)
    unasked, reply = cycle.run(20, [request(1)])
    assert (unasked, reply.data, medium.collisions) == (Frame(2, news), b"[1HELLO]", 0)


def test_a_frame_that_either_of_two_devices_could_have_sent_goes_to_neither():
    cycle, _ = line(toy := Toy(1))
    cycle.link.attach(2, Brackets(1))
    toy.say(b"[1WHO]", 0)
    assert cycle.run(5) == []


def test_a_device_that_streams_is_heard_whole_while_the_host_talks():
    cycle, _ = line(toy := Toy(), shared=False)
    toy.say(b"[1A][1B]" * 100, 0)
    assert cycle.data(90, each=[request(1, b"!")]) == [b"[1A]", b"[1B]"] * 100
    assert len(toy.asked) == 89


def test_frames_without_replies_do_not_run_ahead_of_the_wire():
    cycle, _ = line(toy := Toy())
    cycle.run(100, each=[request(1, b"!" + b"a" * 46, topic=0)])  # 5 ms each.
    cycle.run(17, [request(1, b"!stop")])
    assert toy.asked[-1][1] == b"<1!stop>"


def test_a_line_that_never_falls_quiet_is_spoken_over():
    cycle, _ = line(toy := Toy(), shared=False)
    toy.say(b"?" * 5000, 0)
    cycle.run(5)
    cycle.run(200, [request(1, b"one"), request(1, b"two")])
    assert [data for _, data in toy.asked] == [b"<1one>", b"<1two>"]


@pytest.mark.parametrize("echo", [False, True])
def test_a_collision_costs_one_exchange(echo):
    cycle, medium = line(toy := Toy(), echo=echo)
    toy.say(b"?" * 8, 700 * US)
    assert cycle.data(30, [request(1, b"lost" * 5), request(1, b"next")]) == [b"[1NEXT]"]
    assert (medium.collisions, len(toy.asked), cycle.link.fault) == (1, 1, None)


def test_an_echo_is_not_taken_for_a_reply_that_would_look_the_same():
    cycle, _ = line(Toy(), echo=True)
    assert cycle.run(20, [Frame(1, b"[1SAME]")]) == []


@pytest.mark.parametrize(("echo", "advice"), [(True, "echo: false"), (False, "echo: true")])
def test_a_wrong_echo_option_is_a_fault_that_names_the_fix(echo, advice):
    cycle, _ = line(Toy(), echo=echo, adapter_echoes=not echo)
    assert cycle.run(100, each=[request(1, topic=0)]) == []
    assert advice in cycle.link.fault


@settings(max_examples=60, deadline=None)
@given(st.lists(st.binary(max_size=400), min_size=1, max_size=5), st.integers(1, 50))
def test_frames_are_found_among_any_noise_however_it_is_cut(noises, size):
    data = b"".join(noise.replace(b"]", b"") + b"[1CU[1OK]" for noise in noises)
    stream, dialect, found = Stream(), Brackets(), []
    for start in range(0, len(data), size):
        stream.extend(data[start : start + size])
        found += iter(lambda: stream.take([dialect]), None)
        assert len(stream.unread) <= dialect.longest_frame
    assert found == [b"[1OK]"] * len(noises)
