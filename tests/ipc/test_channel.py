import os
import pickle
import socket

import pytest

from takt.ipc.channel import Channel
from takt.model.messages import Begin, Outcome, Result


@pytest.fixture
def pair():
    ends = [Channel(end) for end in socket.socketpair()]
    yield ends
    for end in ends:
        end.close()


def test_messages_of_any_size_arrive_whole_and_in_order(pair):
    near, far = pair
    sent = [Result(1, 2, Outcome.DONE, ""), Begin(1, os.urandom(1_000_000)), []]
    for message in sent:
        near.send(message)
    received = []
    for _ in range(1000):
        received += far.receive()
        near.flush()
    assert received == sent


def test_a_peer_that_does_not_read_costs_messages_and_no_wait(pair):
    near, _ = pair
    for _ in range(200):
        near.send(bytes(100_000))
    assert 100 < near.dropped < 120
    assert near.backlog < 9_000_000
    assert not near.drain(0)


def test_the_last_messages_come_before_the_end(pair):
    near, far = pair
    near.send("goodbye")
    near.close()
    far.send("too late")
    assert (far.receive(), far.closed) == (["goodbye"], False)
    assert (far.receive(), far.closed) == ([], True)


def test_only_messages_can_cross(pair):
    near, far = pair
    near.send(os.getpid)
    with pytest.raises(pickle.UnpicklingError, match="not a message"):
        far.receive()
