"""Loads a machine file, and checks that its sections fit together."""

import difflib
from collections.abc import Iterator
from pathlib import Path

from takt.model.device import NS_PER_MS, Device
from takt.model.errors import RefusedError, describe, unknown
from takt.model.expression_parser import parse_expression
from takt.model.layout import lay_out
from takt.model.machine import (
    AxisConfig,
    CanLinkConfig,
    Families,
    InputConfig,
    Machine,
    OutputConfig,
)
from takt.model.schema import KeyPath, refuse, validate
from takt.model.source import read_source
from takt.model.values import Kind, as_kind
from takt.model.yaml_tree import parse_yaml

Findings = Iterator[tuple[KeyPath, str]]

_ANALOG_KEYS = frozenset({"unit", "scale", "offset", "min", "max"})
_DIGITAL_KEYS = frozenset({"invert"})


def load_machine(path: Path, families: Families) -> Machine:
    source = read_source(path)
    tree = parse_yaml(source)
    machine = validate(Machine, tree, source, context=families)
    refuse(_check_wiring(machine), tree, source)
    # Conditions can be read only once the signals that they name are sound.
    refuse(_check_interlocks(machine), tree, source)
    return machine


def _check_wiring(machine: Machine) -> Findings:
    if machine.program_timeout_ns < machine.cycle_ns:
        yield ("program_timeout_ms",), f"must be at least one cycle ({machine.cycle_ms:g} ms)"
    for name, device in machine.devices.items():
        yield from _check_link_of(machine, name, device)
        yield from _check_timing(machine, name, device)
    for name, link in machine.links.items():
        yield from _check_link(machine, name, link)
    for name, axis in machine.axes.items():
        yield from _check_axis(machine, name, axis)
    for name, source in machine.inputs.items():
        yield from _check_signal(machine, ("inputs", name), source)
    for name, sink in machine.outputs.items():
        yield from _check_signal(machine, ("outputs", name), sink)
    for name, group in machine.groups.items():
        yield from _check_axis_names(machine, ("groups", name, "axes"), group.axes)
    yield from _check_sharing(machine)


def _check_link_of(machine: Machine, name: str, device: Device) -> Findings:
    path, wanted = ("devices", name, "link"), device.capabilities.link_type
    if device.link is None:
        if wanted:
            yield path, f"a {device.driver} device needs a link of type {wanted}"
    elif wanted is None:
        yield path, f"a {device.driver} device takes no link; remove it"
    elif device.link not in machine.links:
        yield path, unknown("link", device.link, machine.links)
    elif machine.links[device.link].type != wanted:
        yield path, f"a {device.driver} device needs a link of type {wanted}"


def _check_timing(machine: Machine, name: str, device: Device) -> Findings:
    timing = device.timing(machine.cycle_ns)
    period_ms = timing.period_ns / NS_PER_MS
    if device.period_ms is not None and round(device.period_ms * NS_PER_MS) != timing.period_ns:
        cause = f"must be a multiple of cycle_ms ({machine.cycle_ms:g}), such as {period_ms:g}"
        yield ("devices", name, "period_ms"), cause
    if device.capabilities.link_type and timing.timeout_ns < 2 * timing.period_ns:
        cause = f"must be at least two periods ({2 * period_ms:g} ms)"
        yield ("devices", name, "timeout_ms"), cause
    for key, cause in device.conflicts(timing):
        yield ("devices", name, key), cause


def _check_link(machine: Machine, name: str, link: CanLinkConfig) -> Findings:
    from can import VALID_INTERFACES  # Slow to import, and a machine without links needs none.

    path = ("links", name)
    if link.interface == "udp_multicast":
        yield (*path, "interface"), "would send setpoints to the network, which is not a CAN bus"
    elif link.interface not in VALID_INTERFACES:
        yield (*path, "interface"), unknown("interface", link.interface, sorted(VALID_INTERFACES))
    # python-can ignores keys that it does not know, so a misspelt one of ours would be lost.
    for key in link.model_extra or ():
        if meant := difflib.get_close_matches(key, CanLinkConfig.model_fields, n=1, cutoff=0.8):
            yield (*path, key), unknown("key", key, meant)
    if (load := machine.bus_load(name)) > 1:
        yield path, f"its devices need {load:.0%} of the bus; raise their period_ms or add a link"


def _check_axis(machine: Machine, name: str, axis: AxisConfig) -> Findings:
    path = ("axes", name)
    if axis.device not in machine.devices:
        yield (*path, "device"), unknown("device", axis.device, machine.devices)
        return
    device = machine.devices[axis.device]
    able = device.capabilities
    if not able.streams_position:
        yield (*path, "device"), f"a {device.driver} device cannot follow a position"
    if axis.limits.velocity > (fastest := able.max_velocity / abs(axis.scale)):
        cause = f"at this scale {axis.device} takes at most {describe(fastest)} {axis.unit}/s"
        yield (*path, "limits", "velocity"), cause
    step = able.resolution / abs(axis.scale)
    for key in ("in_position", "following_error"):
        if (getattr(axis, key) or step) < step:
            yield (*path, key), f"is finer than {axis.device} can measure ({step:.3g} {axis.unit})"


def _check_signal(machine: Machine, path: KeyPath, signal: InputConfig | OutputConfig) -> Findings:
    if signal.device not in machine.devices:
        yield (*path, "device"), unknown("device", signal.device, machine.devices)
        return
    try:
        kind = machine.signal_kind(signal)
    except RefusedError as error:
        yield (*path, "channel"), str(error)
        return

    analog = kind is Kind.NUMBER
    for key in signal.model_fields_set & (_DIGITAL_KEYS if analog else _ANALOG_KEYS):
        yield (*path, key), f"does not apply to {'an analog' if analog else 'a digital'} channel"
    key = "initial" if isinstance(signal, InputConfig) else "safe"
    try:
        if (value := getattr(signal, key)) is not None:
            as_kind(kind, value)
    except RefusedError as error:
        yield (*path, key), str(error)
    if isinstance(signal, OutputConfig) and not signal.min <= (signal.safe or 0) <= signal.max:
        yield (*path, "safe"), "must be between min and max; without a value it is 0"


def _check_sharing(machine: Machine) -> Findings:
    claims: list[tuple[KeyPath, str]] = [
        (("devices", name), f"id {device.address()} on link {device.link}")
        for name, device in machine.devices.items()
        if device.address() is not None
    ]
    claims += [(("links", name), f"{link.bus_options()}") for name, link in machine.links.items()]
    claims += [(("axes", name), f"device {axis.device}") for name, axis in machine.axes.items()]
    claims += [
        (("outputs", name), f"channel {output.channel} of {output.device}")
        for name, output in machine.outputs.items()
    ]
    first: dict[str, KeyPath] = {}
    for path, claim in claims:
        if first.setdefault(claim, path) != path:
            what = "this bus" if path[0] == "links" else claim
            yield path, f"{what} already belongs to {first[claim][-1]}"


def _check_axis_names(machine: Machine, path: KeyPath, names: tuple[str, ...]) -> Findings:
    for index, name in enumerate(names):
        if name not in machine.axes:
            yield (*path, index), unknown("axis", name, machine.axes)
        elif name in names[:index]:
            yield (*path, index), f"'{name}' is listed twice"


def _check_interlocks(machine: Machine) -> Findings:
    layout = lay_out(machine)
    for index, interlock in enumerate(machine.interlocks):
        path = ("interlocks", index)
        if any(other.name == interlock.name for other in machine.interlocks[:index]):
            yield (*path, "name"), f"another interlock is already named '{interlock.name}'"
        yield from _check_axis_names(machine, (*path, "axes"), interlock.axes or ())
        try:
            parse_expression(interlock.require, layout, expect=Kind.BOOLEAN)
        except RefusedError as error:
            yield (*path, "require"), str(error)
