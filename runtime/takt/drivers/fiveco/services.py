"""Reads, writes and the commands that move nothing."""

import contextlib
from collections import deque

from takt.drivers.conversation import Steps
from takt.drivers.fiveco.board import Board
from takt.drivers.fiveco.models import Model
from takt.drivers.fiveco.parameters import PARAMETERS, Field, parse_address, parse_mask
from takt.drivers.fiveco.pins import Pins
from takt.drivers.fiveco.port import BoardError
from takt.drivers.fiveco.registers import LIMITS, Limit, Mode, Register
from takt.model.catalog import Reading, Verb
from takt.model.device import NS_PER_MS
from takt.model.drive import Feedback, Request
from takt.model.values import Value

_MODES = {"brake": Mode.BRAKE, "coast": Mode.OPEN, "standby": Mode.STANDBY}
_SAVES = {"save": Register.SAVEUSERPARAMETERS, "save_factory": Register.SAVEFACTORYPARAMETERS}
_RESTORES = {
    "restore": Register.RESTOREUSERPARAMETERS,
    "restore_factory": Register.RESTOREFACTORYPARAMETERS,
}
_EEPROM_NS = 500 * NS_PER_MS
_RESTART_NS = 8000 * NS_PER_MS


class Services:
    def __init__(self, board: Board, pins: Pins, feedback: Feedback) -> None:
        self.absent = False
        """The board is busy with its EEPROM or a restart, and need not answer."""
        self.settings_lost = False
        """It must be connected anew, so that its outputs and `setup` apply again."""
        self._board = board
        self._port = board.port
        self._pins = pins
        self._feedback = feedback

    def serve(self, requests: deque[Request]) -> Steps[None]:
        while True:
            while not requests:
                yield
            request = requests.popleft()
            steps = self._carry_out(request)
            try:
                while request.running:
                    next(steps)
                    yield
            except StopIteration as end:
                request.finish(end.value)
            except BoardError as error:
                request.fail(f"it {error}")
            finally:
                steps.close()
                self.absent = False
            yield

    def _carry_out(self, request: Request) -> Steps[Reading]:
        name, arguments = request.name, request.arguments
        if request.verb is Verb.READ:
            field = PARAMETERS[name]
            return field.value_in((yield from self._port.read(field.register))[0])
        if request.verb is Verb.WRITE:
            yield from self._write(PARAMETERS[name], arguments["value"])
        elif name in _MODES:
            yield from self._board.switch_off(_MODES[name])
            if name == "standby" and self._board.config.model is Model.DC_SLP:
                self._feedback.origin_lost = True
        elif name in _SAVES:
            yield from self._use_eeprom(_SAVES[name])
        elif name in _RESTORES:
            self._feedback.origin_lost = True
            yield from self._use_eeprom(_RESTORES[name])
            self.settings_lost = True
        elif name == "restart":
            yield from self._restart()
        elif name == "clear_warnings":
            yield from self._port.write((Register.WARNING, 0))
        elif name == "set_limit":
            yield from self._set_limit(
                int(arguments["switch"]), arguments["active"], arguments["action"]
            )
        else:
            yield from self._set_ip(arguments["address"], arguments["mask"])
        return None

    def _write(self, field: Field, value: Value) -> Steps[None]:
        port, register = self._port, field.register
        if register is Register.IOCFG:
            yield from self._pins.configure(field, value)
            return
        is_offset = register is Register.POSITIONOFFSET
        before = 0 if is_offset else (yield from port.read(register))[0]
        content = field.put_into(before, value)
        # A `setup` that only confirms an option must not cost the axis its home.
        if content == before:
            return
        try:
            yield from port.write((register, content), repeatable=not is_offset)
            if field.moves_zero:
                yield from self._board.refresh()
        finally:
            if field.moves_zero:
                self._board.forget_turns()
                # Before the first `setup` is through, no position has been relied on.
                self._feedback.origin_lost |= self._feedback.set_up or self._board.connections > 1

    def _use_eeprom(self, function: Register) -> Steps[None]:
        self.absent = True
        yield from self._port.write((function, 0), repeatable=False, slow=True)
        yield from self._port.pause(_EEPROM_NS)
        yield from self._board.refresh()

    def _restart(self) -> Steps[None]:
        port, deadline_ns = self._port, self._port.now_ns + _RESTART_NS
        self.absent = True
        # It may restart before it has answered.
        with contextlib.suppress(BoardError):
            yield from port.write((Register.RESETCPU, 0), repeatable=False)
        while port.now_ns < deadline_ns:
            with contextlib.suppress(BoardError):
                if (yield from port.read(Register.TRACKMAXSPD)) == [0]:
                    self.settings_lost = True
                    return
        raise BoardError("has not been seen to restart")

    def _set_limit(self, switch: int, active: Value, action: Value) -> Steps[None]:
        setup, mode = LIMITS[switch]
        bits = 0 if active == "never" else Limit.ENABLED | (Limit.ACTIVE_HIGH * (active == "high"))
        if bits and action != "none":
            bits |= Limit.SETS_MODE
        stop = Mode.OPEN if action == "open" else Mode.BRAKE
        yield from self._port.write((setup, 0), (mode, stop), (setup, bits))
        yield from self._port.read(setup)
        yield from self._board.refresh()

    def _set_ip(self, address: Value, mask: Value) -> Steps[None]:
        port = self._port
        mac, connections = yield from port.read(Register.ETHERNETMAC, Register.TCPCONNECTIONSOPENED)
        if connections:
            raise BoardError("keeps its address while a TCP connection is open; close that first")
        packet = port.wire.set_ip(mac, parse_address(address), parse_mask(mask))
        yield from port.send(packet, "its new address")
