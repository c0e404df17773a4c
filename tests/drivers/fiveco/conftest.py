import pytest

from tests.drivers.fiveco.machines import FiveCoRig, machine


@pytest.fixture
def make(load):
    """A rig, from the arguments of `machine`."""
    return lambda *link, **options: FiveCoRig(load(machine(*link, **options)))


@pytest.fixture
def rig(make):
    return make()
