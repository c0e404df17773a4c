import pytest

from tests.drivers.cdios.machines import CdiosRig, machine


@pytest.fixture
def make(load):
    """A rig, from a machine as data or from the arguments of `machine`."""
    return lambda data=None, **options: CdiosRig(load(data or machine(**options)))


@pytest.fixture
def rig(make):
    return make()
