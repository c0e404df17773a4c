"""A board's input and output channels."""

import math
from collections.abc import Collection

from takt.drivers.conversation import Steps
from takt.drivers.fiveco.board import Board
from takt.drivers.fiveco.config import STATUS
from takt.drivers.fiveco.models import SHARED_PINS
from takt.drivers.fiveco.parameters import INPUTS, OUTPUTS, PARAMETERS, Field
from takt.drivers.fiveco.port import BoardError
from takt.drivers.fiveco.registers import Limit, Register
from takt.model.device import Timing
from takt.model.values import Value

_SWITCH_SETUPS = {"limit1": Register.LIMIT1SETUP, "limit2": Register.LIMIT2SETUP}


class Pins:
    def __init__(self, board: Board, channels: dict[str, float], timing: Timing) -> None:
        self._board = board
        self._port = board.port
        self._channels = channels
        self._timing = timing
        self._inputs: dict[Register, list[tuple[str, Field]]] = {}
        self._outputs: list[tuple[str, Field]] = []
        self._fast: tuple[Register, ...] = STATUS
        self._slow = [Register.TRACKMAXSPD]
        self._turn = 0
        self._functions = 0
        self._written: int | None = None

    @property
    def confirmed(self) -> bool:
        return self._written == self._wanted()

    def use(self, inputs: Collection[str]) -> None:
        """Before the first cycle. The outputs in use are those that have a value by then."""
        self._outputs = [item for item in OUTPUTS.items() if item[0] in self._channels]
        for name in sorted(inputs):
            self._inputs.setdefault(INPUTS[name].register, []).append((name, INPUTS[name]))
            self._channels[name] = math.nan
            if name in _SWITCH_SETUPS:
                self._slow.append(_SWITCH_SETUPS[name])
        if Register.IOSTATE in self._inputs:
            self._fast = (*STATUS, Register.IOSTATE)
        self._slow += [register for register in self._inputs if register not in self._fast]

    def connect(self) -> Steps[None]:
        """Give the outputs their values, whatever the board had."""
        self._written = None
        if self._board.config.model in Register.IOCFG.models:
            (self._functions,) = yield from self._port.read(Register.IOCFG)
        if self._outputs:
            yield from self._write()
        else:
            self._written = self._functions

    def check(self) -> Steps[str | None]:
        """Read each input once. Returns what keeps the channels in use from working."""
        yield from self._port.read(*self._slow, *self._inputs)
        in_use = self._outputs or Register.IOSTATE in self._inputs
        if in_use and self._board.config.model in SHARED_PINS:
            (options,) = yield from self._port.read(Register.OPTIONS)
            if not PARAMETERS["io_on_address_pins"].value_in(options):
                return "has no I/O pins until io_on_address_pins is set, saved and it is restarted"
        return None

    def serve(self) -> Steps[None]:
        while True:
            if not self.confirmed:
                yield from self._write()
            yield

    def configure(self, field: Field, function: Value) -> Steps[None]:
        for name, output in self._outputs:
            if output is field:
                raise BoardError(f"has this pin in use as the output {name}")
        self._functions = field.put_into(self._functions, function)
        while not self.confirmed:
            yield

    def polls(self) -> tuple[Register, ...]:
        """This period's. The slow registers take turns, and one that stays away goes stale."""
        self._turn = (self._turn + 1) % len(self._slow)
        period_ns, timeout_ns = self._timing
        for register, fields in self._inputs.items():
            patience_ns = timeout_ns + (register not in self._fast) * len(self._slow) * period_ns
            if self._port.now_ns - self._board.asked_ns.get(register, 0) > patience_ns + period_ns:
                self._channels.update((name, math.nan) for name, _ in fields)
        return (*self._fast, self._slow[self._turn])

    def publish(self, register: Register) -> None:
        contents = self._board.contents
        for name, field in self._inputs.get(register, ()):
            # A switch that is not set up never shows as reached.
            setup = _SWITCH_SETUPS.get(name)
            is_blind = setup is not None and not contents.get(setup, 0) & Limit.ENABLED
            value = math.nan if is_blind else field.value_in(contents[register])
            self._channels[name] = float(value)

    def _wanted(self) -> int:
        content = self._functions
        for name, field in self._outputs:
            content = field.put_into(content, "high" if self._channels[name] else "low")
        return content

    def _write(self) -> Steps[None]:
        content, self._written = self._wanted(), None
        yield from self._port.write((Register.IOCFG, content))
        self._written = content
