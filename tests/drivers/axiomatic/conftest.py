import pytest

from tests.drivers.axiomatic.machines import machine
from tests.drivers.rig import Rig


@pytest.fixture
def make(load):
    return lambda **options: Rig(load(machine(**options)))
