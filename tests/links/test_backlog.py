from takt.links.backlog import CAPACITY, Backlog
from takt.links.base import Frame
from tests.links.toys import MS


def fill(*frames):
    backlog = Backlog()
    dropped = sum(backlog.add(frame, 0) for frame in frames)
    return [backlog.pop().data for _ in range(len(backlog))], dropped


def test_a_setpoint_takes_the_place_of_its_own_older_one_only():
    frames = Frame(1, b"old", 0), Frame(2, b"other", 0), Frame(1, b"poll", 1), Frame(1, b"new", 0)
    assert fill(*frames) == ([b"new", b"other", b"poll"], 1)


def test_a_setpoint_never_overtakes_a_command():
    frames = Frame(1, b"old", 0), Frame(0, b"mode"), Frame(1, b"new", 0)
    assert fill(*frames) == ([b"mode", b"new"], 1)


def test_a_full_queue_drops_setpoints_first_and_then_the_oldest_command():
    commands = [Frame(1, b"%d" % number) for number in range(CAPACITY + 1)]
    data = [frame.data for frame in commands]
    assert fill(commands[0], Frame(1, b"setpoint", 0), *commands[1:-1]) == (data[:-1], 1)
    assert fill(*commands) == (data[1:], 1)


def test_nothing_waits_for_more_than_half_a_second():
    backlog = Backlog()
    backlog.add(Frame(1, b"old"), 0)
    backlog.add(Frame(1, b"new"), 400 * MS)
    assert (backlog.expire(500 * MS), backlog.expire(501 * MS)) == (0, 1)
    assert backlog.first.data == b"new"
