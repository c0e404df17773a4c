"""Serves a machine's twins in real time, for a daemon in another process."""

import json
import select
import time
from collections.abc import Callable
from pathlib import Path

import yaml

from takt.model.errors import InputError, Problem
from takt.model.machine import Machine
from takt.model.source import read_source
from takt.model.yaml_tree import parse_yaml
from takt.simulation.slcan import SlcanAdapter
from takt.simulation.twins.bench import Bench

_POLL_S = 0.00025


class TwinServer:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self.bench = Bench(machine)
        self.adapters = {name: SlcanAdapter(bus) for name, bus in self.bench.buses.items()}

    def write_machine_file(self, original: Path, copy: Path) -> None:
        """Copy a machine file with its links pointing here. It appears whole or not at all."""
        if copy.exists() and (copy.samefile(original) or not copy.is_file()):
            raise InputError(Problem(str(copy), None, "would be overwritten; choose another name"))
        plain = json.loads(json.dumps(parse_yaml(read_source(original))))
        plain["links"] = {
            name: {
                "type": "can",
                "interface": "slcan",
                "channel": adapter.port,
                "bitrate": self._machine.links[name].bitrate,
                "sleep_after_open": 0,
            }
            for name, adapter in self.adapters.items()
        }
        heading = "# Written by `takt twin`. The links exist while it runs.\n"
        draft = copy.with_name(f".{copy.name}.draft")
        try:
            text = yaml.safe_dump(plain, sort_keys=False, allow_unicode=True)
            draft.write_text(heading + text, encoding="utf-8")
            draft.replace(copy)
        except OSError as error:
            cause = f"cannot be written: {error.strerror}"
            raise InputError(Problem(str(copy), None, cause)) from None

    def serve(self, should_stop: Callable[[], bool]) -> None:
        adapters = list(self.adapters.values())
        while not should_stop():
            select.select(adapters, [], [], _POLL_S if adapters else 0.1)
            now_ns = time.monotonic_ns()
            for adapter in adapters:
                adapter.exchange(now_ns)

    def close(self) -> None:
        for adapter in self.adapters.values():
            adapter.close()
