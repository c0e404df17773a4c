import pytest

from tests.drivers.admotek.machines import PROTOCOLS, VoiceCoilRig, machine, with_inputs


@pytest.fixture(params=PROTOCOLS)
def protocol(request):
    return request.param


@pytest.fixture
def build(load):
    def build(protocol, inputs=(), **options):
        return VoiceCoilRig(load(with_inputs(machine(protocol, **options), *inputs)))

    return build
