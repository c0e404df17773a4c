import os
import subprocess

from takt.ipc.tandem import Tandem


def test_two_that_take_turns_come_to_share_a_cpu_until_they_part():
    before = os.sched_getaffinity(0)
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as partner:
        tandem = Tandem(partner.pid)
        for _ in range(250):
            with tandem.partners_turn():
                pass
        own, theirs = os.sched_getaffinity(0), os.sched_getaffinity(partner.pid)
        tandem.part()
    assert (own, len(own)) == (theirs, 1)
    assert os.sched_getaffinity(0) == before
