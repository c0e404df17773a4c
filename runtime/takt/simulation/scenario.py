"""Scenarios: what happens to a simulated machine, and when."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from takt.model.errors import RefusedError, unknown
from takt.model.machine import Machine
from takt.model.messages import Operate
from takt.model.schema import Findings, Level, Number, Section, Text, refuse, validate
from takt.model.source import read_source
from takt.model.values import as_kind
from takt.model.yaml_tree import parse_yaml
from takt.simulation.twins.base import Puppet

NO_FAULT = "none"


class Cue(Section):
    at: Annotated[Number, Field(ge=0)]
    set: dict[str, Level] = Field(default_factory=dict)
    device: Text | None = None
    fault: Text | None = None
    operator: Operate | None = None

    @property
    def at_ns(self) -> int:
        return round(self.at * 1e9)

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if (self.device is None) != (self.fault is None):
            raise RefusedError("'device' and 'fault' go together; add the one that is missing")
        if not (self.set or self.fault or self.operator):
            raise RefusedError("nothing happens here; add 'set', 'fault' or 'operator'")
        return self


def load_scenario(path: Path, machine: Machine, puppets: Mapping[str, Puppet]) -> list[Cue]:
    source = read_source(path)
    tree = parse_yaml(source)
    cues = validate(list[Cue], tree, source)
    refuse(_check(cues, machine, puppets), tree, source)
    return sorted(cues, key=lambda cue: cue.at)


def _check(cues: list[Cue], machine: Machine, puppets: Mapping[str, Puppet]) -> Findings:
    for index, cue in enumerate(cues):
        for name, value in cue.set.items():
            try:
                if name not in machine.inputs:
                    raise RefusedError(unknown("input", name, machine.inputs))
                as_kind(machine.signal_kind(machine.inputs[name]), value)
            except RefusedError as error:
                yield (index, "set", name), str(error)
        if cue.device is None:
            continue
        if cue.device not in puppets:
            yield (index, "device"), unknown("device", cue.device, puppets)
        elif cue.fault not in (faults := (*puppets[cue.device].faults, NO_FAULT)):
            yield (index, "fault"), unknown("fault", cue.fault, faults)
