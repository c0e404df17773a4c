"""Routes for the devices' own parameters and commands."""

from collections.abc import Mapping

from pydantic import Field
from typing_extensions import TypedDict

from takt.model.catalog import Reading, Verb
from takt.model.messages import ManualRequest
from takt.model.values import Value
from takt.service.api.operate import ask_by_hand, require_known
from takt.service.api.route import Call, Routes
from takt.service.api.shapes import OK, Body, NewValue, Ok, Settings

routes = Routes()


class CommandCall(Body):
    arguments: Settings = Field(default_factory=dict)
    wait: bool = Field(default=True, description="Reply when it has ended.")


class Result(TypedDict):
    value: Reading


class ParameterEntry(TypedDict):
    help: str
    values: str
    unit: str
    readable: bool
    writable: str | None


class CommandEntry(TypedDict):
    help: str
    arguments: dict[str, str]
    allowed: str
    moves: bool


class DeviceCatalog(TypedDict):
    driver: str
    axis: str | None
    parameters: dict[str, ParameterEntry]
    commands: dict[str, CommandEntry]


@routes("GET", "/devices/{device}")
async def device_catalog(call: Call, device: str) -> DeviceCatalog:
    """The parameters and commands that a device has."""
    machine = call.services.state.machine
    require_known("device", device, machine.devices)
    catalog = call.services.state.layout.devices[device]
    parameters = {
        name: ParameterEntry(
            help=each.help,
            values=str(each.quantity),
            unit=each.quantity.unit,
            readable=each.readable,
            writable=each.write,
        )
        for name, each in catalog.parameters.items()
    }
    commands = {
        name: CommandEntry(
            help=each.help,
            arguments={key: str(quantity) for key, quantity in each.arguments.items()},
            allowed=each.access,
            moves=each.movement is not None,
        )
        for name, each in catalog.commands.items()
    }
    return DeviceCatalog(
        driver=machine.devices[device].driver,
        axis=next((name for name, axis in machine.axes.items() if axis.device == device), None),
        parameters=parameters,
        commands=commands,
    )


@routes("GET", "/devices/{device}/parameters/{parameter}")
async def device_read(call: Call, device: str, parameter: str) -> Result:
    """Read a parameter from the device."""
    request = _request(call, device, Verb.READ, parameter, {})
    return {"value": await call.services.cycle.ask(request, wait=True)}


@routes("PUT", "/devices/{device}/parameters/{parameter}")
async def device_write(call: Call, device: str, parameter: str, body: NewValue) -> Ok:
    """Write a parameter of the device."""
    request = _request(call, device, Verb.WRITE, parameter, {"value": body.value})
    await ask_by_hand(call, request, wait=True)
    return OK


@routes("POST", "/devices/{device}/commands/{command}")
async def device_call(call: Call, device: str, command: str, body: CommandCall) -> Result:
    """Run a command of the device."""
    request = _request(call, device, Verb.CALL, command, body.arguments)
    return {"value": await ask_by_hand(call, request, wait=body.wait)}


def _request(
    call: Call, device: str, verb: Verb, name: str, given: Mapping[str, Value]
) -> ManualRequest:
    state = call.services.state
    require_known("device", device, state.machine.devices)
    state.layout.devices[device].access(verb, name)
    arguments = state.machine.devices[device].accept_typed(verb, name, given)
    return ManualRequest(device, verb.value, name, arguments)
