"""The board over ADMORS.

There is no command for the position or for whether a macro runs. The first comes from the online
data of every macro, and the second from the line that ends it.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

from takt.drivers.admotek import admors, errors
from takt.drivers.admotek.admors import Words
from takt.drivers.admotek.admors_line import Line
from takt.drivers.admotek.admors_settings import Settings
from takt.drivers.admotek.config import AdmotekDevice
from takt.drivers.admotek.errors import BoardError
from takt.drivers.admotek.macro import Macro
from takt.drivers.admotek.measurements import CONTROL_RATE_HZ, HEALTH, MEASUREMENTS
from takt.drivers.admotek.port import TRIES, Action, Port
from takt.drivers.admotek.recording import BYTES_PER_VALUE, Capture, Table, columns_for
from takt.drivers.admotek.steps import Step, decimal, from_words, to_words
from takt.drivers.base import Ask, Found
from takt.drivers.conversation import Steps
from takt.links.base import Frame
from takt.model.catalog import Reading
from takt.model.device import Timing
from takt.model.values import Value

_COMMANDS = {
    Action.RUN: ("RMCR", "1"),
    Action.STOP: ("PMCR",),
    Action.REINITIALIZE: ("ARIN",),
    Action.INITIALIZE_ENCODER: ("EAIN",),
    Action.RESTART: ("CBRS",),
    Action.RESET_ERRORS: ("RERR",),
    Action.CALIBRATE: ("ASCA",),
}
_HEALTH = {MEASUREMENTS[name].mnemonic: name for name in HEALTH}
_NAMES = {each.mnemonic: name for name, each in MEASUREMENTS.items()}
_PLAUSIBLE_MM = -1.0, 26.0
_ROWS_OF_A_MACRO = 3
"""So many rows of data show that a macro runs, whoever has started it. Fewer may be late ones."""


class AdmorsPort(Port):
    def __init__(self, config: AdmotekDevice, timing: Timing, channels: dict[str, float]) -> None:
        super().__init__(config, timing, channels)
        self.dialect = admors.AdmorsDialect()
        self._line = Line(timing, config.byte_time_s)
        self._settings = Settings(self._line)
        self._poll_due_ns = 0
        self._health: Iterator[str] = iter(())
        self._sampled: list[str] = []
        self._columns: tuple[str, ...] = ()
        self._capture: Capture | None = None
        self._table: Table | None = None
        self._is_downloading = False
        self._ends_by_ns: int | None = None
        """While the line that ends something is awaited: when it must have come."""
        self._verdict = errors.NONE
        self._row_ns = 0
        self._rows = 0
        """Of online data, since a macro last began or ended."""

    def receive(self, frame: Frame, now_ns: int) -> None:
        if (row := admors.parse_row(frame.data)) is not None:
            self._on_row(row, now_ns)
            return
        words = admors.parse_words(frame.data)
        self._line.hear(words)
        if len(words) == 1:
            self._on_end(words[0])
        elif len(words) == 2 and words[0] in _HEALTH:
            self._on_health(_HEALTH[words[0]], words[1])
        elif words[0] == "GERR" and len(words) == 2:
            self._on_poll(admors.error_code(words[1]), now_ns)

    def advance(self, now_ns: int) -> None:
        self.now_ns = self._line.talk.now_ns = now_ns
        if self._sampled and now_ns - self._row_ns > self._timing.timeout_ns:
            self._channels.update(dict.fromkeys(self._sampled, math.nan))

    def take_outbox(self) -> Sequence[Frame]:
        talk = self._line.talk
        if self.now_ns >= self._poll_due_ns and not self._is_downloading:
            self._poll_due_ns = self.now_ns + self._timing.period_ns
            talk.say(("GERR",))
            if command := next(self._health, None):
                talk.say((command,))
        return [Frame(0, admors.line(words)) for words in talk.take_outbox()]

    def connect(self) -> Steps[None]:
        self._sampled = [name for name in self.inputs_in_use if name not in ("position", *HEALTH)]
        self._channels.update(dict.fromkeys(self._sampled, math.nan))
        yield from self.refresh()
        yield from self.identify()
        polled = [command for command, name in _HEALTH.items() if name in self.inputs_in_use]
        for command in polled:
            yield from self._line.exchange((command,))
        self._health = itertools.cycle(polled)

    def identify(self) -> Steps[None]:
        self.counts_per_inch = yield from self._settings.read_resolution()

    def order(self, action: Action) -> Steps[None]:
        if action is Action.RESTART:
            self._line.talk.say(_COMMANDS[action])
        elif action is Action.REINITIALIZE:
            yield from self._line.command(*_COMMANDS[action])
        elif action is Action.STOP:
            self._line.interrupt(_COMMANDS[action])
            yield from self._line.exchange(_COMMANDS[action])
            self._note_end(errors.NONE)
        else:  # RERR names an error that remains, which the next poll does too.
            yield from self._line.exchange(_COMMANDS[action])
            self._verdict = errors.NONE

    def launch(self, action: Action, longest_s: float, range_mm: float = 0.0) -> Steps[bool]:
        words = _COMMANDS[action] + ((decimal(range_mm),) if action is Action.CALIBRATE else ())
        self._ends_by_ns = self.now_ns + round(longest_s * 1e9) + self._timing.timeout_ns
        self._verdict, self._rows = errors.NONE, 0
        reply = yield from self._line.exchange_once(words)
        if reply and len(reply) > 1:
            self._on_end(reply[1])
        return reply is not None or self._rows > 0 or self._ends_by_ns is None

    def store(self, steps: Sequence[Step], slot: int | None) -> Steps[None]:
        words = ("SMCR", *admors.slot_words(slot), *to_words(steps))
        yield from self._line.command(*words, flash=slot is not None)
        # No line has a checksum, and one wrong digit is a wrong position.
        if slot is None and (yield from self._get_macro(None)) != list(steps):
            raise BoardError("holds another macro than the one that it was sent")

    def load(self, slot: int | None) -> Steps[None]:
        yield from self._line.command("LMCR", *admors.slot_words(slot))

    def fetch(self, slot: int) -> Steps[list[Step]]:
        return self._get_macro(slot)

    def read(self, name: str) -> Steps[Reading]:
        if name not in HEALTH:
            return (yield from self._settings.read(name))
        value = _health_value(name, (yield from self._line.ask(MEASUREMENTS[name].mnemonic))[0])
        if value is None:
            raise BoardError(f"gives no number for {name}")
        return value

    def write(self, name: str, value: Value) -> Steps[None]:
        return self._settings.write(name, value)

    def call(self, name: str, arguments: Mapping[str, Value]) -> Steps[Reading]:
        if name != "fetch_recording":
            return (yield from self._settings.call(name, arguments))
        codes = yield from self._line.ask("GCON", "CURR", "DTYP")
        if not all(code in _NAMES for code in codes):
            raise BoardError(f"records the unknown signals {','.join(codes)}")
        columns = [_NAMES[code] for code in codes]
        return (yield from self._download(Table(columns, columns, self.counts_per_inch)))

    # Data.

    def needs_sampling(self) -> bool:
        return bool(self._sampled)

    def prepare_recording(self, macro: Macro, capture: Capture | None) -> Steps[None]:
        signals = capture.signals if capture else ()
        self._columns = columns = columns_for([*self._sampled, *signals])
        online = capture if capture and not capture.offline else None
        self._capture = capture
        self._table = Table(columns, signals, self.counts_per_inch) if online else None
        # Feedback takes at most half of the line.
        row_s = 2 * len(columns) * BYTES_PER_VALUE * self._config.byte_time_s
        prescaler = round(CONTROL_RATE_HZ * min(1, max(row_s, self._timing.period_ns / 1e9)))
        values = _recorder("DN", online or Capture((), prescaler, False, 0, False))
        values |= _recorder("DF", capture) if capture and capture.offline else {"DFEN": 0}
        if macro.reads_analog_inputs or "ai1" in columns or "ai2" in columns:
            values["AIEN"] = 1
        yield from self._settings.set(values)
        codes = (MEASUREMENTS[name].mnemonic for name in columns)
        yield from self._line.command("SCON", "TEMP", "DTYP", *codes)

    def collect_recording(self) -> Steps[Reading]:
        table, self._table = self._table, None
        if table is None:
            signals = self._capture.signals if self._capture else ()
            return (yield from self._download(Table(self._columns, signals, self.counts_per_inch)))
        return table.columns

    def _download(self, table: Table) -> Steps[Reading]:
        _, rows, width = yield from self._line.ask_numbers("DINF", count=3)
        if not rows:
            raise BoardError(errors.report(0xFF17))
        if width != table.width:
            raise BoardError("has recorded other signals than it is now set to")
        self._table, self._is_downloading = table, True
        try:
            self._line.talk.say(("DATA",))
            self._row_ns = self.now_ns
            while table.rows < rows:
                if self.now_ns - self._row_ns > self._timing.timeout_ns // 2:
                    raise BoardError(f"has sent only {table.rows} of its {rows:g} rows")
                yield
        finally:
            self._table, self._is_downloading = None, False
        return table.columns

    def _get_macro(self, slot: int | None) -> Steps[list[Step]]:
        for tries_left in reversed(range(TRIES)):
            reply = yield from self._line.exchange(("GMCR", *admors.slot_words(slot)), long=True)
            words: Words = admors.values(reply)
            if [admors.error_code(word) for word in words] == [errors.NO_MACRO]:
                break
            try:
                return from_words(words)
            except ValueError as error:
                if not tries_left:
                    raise BoardError(f"has a macro that cannot be read: {error}") from None
        return []

    # Lines that come by themselves.

    def _on_row(self, row: list[int], now_ns: int) -> None:
        self._row_ns = now_ns
        self._rows += not self._is_downloading
        if self._is_downloading:
            self.silence.heard()
        elif len(row) == len(self._columns):
            raw = dict(zip(self._columns, row, strict=True))
            position_mm = MEASUREMENTS["position"].convert(raw["position"], self.counts_per_inch)
            if not _PLAUSIBLE_MM[0] <= position_mm <= _PLAUSIBLE_MM[1]:
                return
            self._note_position(position_mm, now_ns)
            for name in self._sampled:
                self._channels[name] = MEASUREMENTS[name].convert(raw[name], self.counts_per_inch)
        if self._table:
            self._table.add(row)

    def _on_end(self, word: str) -> None:
        code = errors.UNSPECIFIED if word == "EROR" else admors.error_code(word)
        if code == errors.UNKNOWN_COMMAND:  # The reply to a garbled line, which ends nothing.
            return
        is_running = self._ends_by_ns is not None or self._rows >= _ROWS_OF_A_MACRO
        if is_running and (word == admors.DONE or code is not None):
            self._note_end(code or errors.NONE)

    def _note_end(self, verdict: int) -> None:
        self._ends_by_ns, self._verdict, self._rows = None, verdict, 0

    def _on_health(self, name: str, word: str) -> None:
        if (value := _health_value(name, word)) is not None:
            self._channels[name] = value
        elif admors.error_code(word):
            self._channels[name] = math.nan

    def _on_poll(self, code: int | None, now_ns: int) -> None:
        if code is None:
            return
        if now_ns - self._row_ns > self._timing.timeout_ns // 2:
            self._rows = 0
        has_rows = self._rows >= _ROWS_OF_A_MACRO
        if self._ends_by_ns is not None and not has_rows:
            has_died = errors.is_fault(code) or (code != self.error and code != errors.NONE)
            if has_died or now_ns > self._ends_by_ns:  # The line that said so has been lost.
                self._ends_by_ns = None
        busy = has_rows or self._ends_by_ns is not None
        if not busy:
            self._note_position(0.0, now_ns)
        self._note_status(busy, code or self._verdict)


def _recorder(prefix: str, capture: Capture) -> dict[str, float]:
    values = {"EN": 1, "FP": capture.prescaler, "TM": capture.gated, "MC": capture.first_step}
    return {prefix + key: value for key, value in values.items()}


def _health_value(name: str, word: str) -> float | None:
    """Temperatures come in degrees, and the voltage in counts."""
    value = admors.number(word)
    if value is None or name != "voltage":
        return value
    return MEASUREMENTS[name].convert(round(value), 0)


def scan(ask: Ask) -> Iterator[Found]:
    def fits(frame: Frame) -> bool:
        return admors.parse_words(frame.data)[0] == "CINF" and frame.data.count(b",") >= 4

    # The empty line ends whatever other families' frames have left in the board's buffer.
    if reply := ask(Frame(0, b"\n" + admors.line(["CINF"])), fits, admors.AdmorsDialect()):
        _, model, serial, firmware, *_ = admors.parse_words(reply.data)
        description = f"ADMOTEK {model}, serial number {serial}, firmware {firmware}"
        yield Found({"protocol": "admors"}, description)
