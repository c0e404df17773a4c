"""Drivers against their twins, under the real engine, in virtual time."""

from takt.cycle.engine import Engine
from takt.links.base import Link
from takt.model.catalog import Verb
from takt.simulation.twins.bench import Bench

MS = 1_000_000


class Tap(Link):
    """Sits between the drivers and their link."""

    def __init__(self, bus):
        self.bus = bus
        self.frames = []
        self.sent = []
        self.pass_request = lambda data: True
        self.mangle_reply = lambda frame: [frame]
        self.injected = []

    def attach(self, address, dialect):
        self.bus.attach(address, dialect)

    def send(self, frames, now_ns):
        self.frames += frames
        self.sent += [frame.data for frame in frames]
        self.bus.send([frame for frame in frames if self.pass_request(frame.data)], now_ns)

    def receive(self, now_ns):
        injected, self.injected = self.injected, []
        received = self.bus.receive(now_ns)
        self.fault, self.dropped = self.bus.fault, self.bus.dropped
        return injected + [each for frame in received for each in self.mangle_reply(frame)]

    def close(self):
        self.bus.close()

    def count(self, first_byte):
        return sum(data[:1] == bytes([first_byte]) for data in self.sent)


class Rig:
    """Looks at one device and its axis. `bench` is anything with `twins` and `buses`."""

    def __init__(self, machine, device="d", bench=None):
        self.bench = bench or Bench(machine)
        self.device = device
        self.config = machine.devices[device]
        self.twin = self.bench.twins[device]
        self.tap = Tap(self.bench.buses[self.config.link])
        self.timing = self.config.timing(machine.cycle_ns)
        self.axis_name = next((n for n, a in machine.axes.items() if a.device == device), None)
        self.machine = machine
        self.now_ns = 0
        self.after_scan = lambda: None
        self.take_over()

    def take_over(self):
        """Put a new engine, with new drivers, in charge of the same twins."""
        self.engine = Engine(self.machine, {**self.bench.buses, self.config.link: self.tap})
        self.driver = self.engine.devices.drivers[self.device]
        if self.axis_name:
            self.axis = self.engine.axes[self.axis_name]
            self.dynamics = self.axis.limits.dynamics

    def scan(self):
        self.engine.scan(self.now_ns)
        self.after_scan()
        self.now_ns += self.engine.machine.cycle_ns

    def run(self, ms):
        until_ns = self.now_ns + ms * MS
        while self.now_ns < until_ns:
            self.scan()

    def until(self, condition, within_ms=30_000):
        """Returns the milliseconds that it took."""
        began_ns = self.now_ns
        while not condition():
            assert self.now_ns - began_ns < within_ms * MS, self.engine.status()[2:5]
            self.scan()
        return (self.now_ns - began_ns) / MS

    def do(self, job):
        """Run until a job is done. Returns its value."""
        self.until(lambda: not job.running)
        assert job.outcome == "done", job.error
        return job.value

    def command(self, instruction, **arguments):
        """Give the axis an instruction, as a program would. Returns its job."""
        return self.engine.commands.command(self.axis_name, instruction, arguments)

    def request(self, verb, name, /, **arguments):
        """Start a read, write or call, as `takt device` would. Returns its job."""
        commands = self.engine.commands
        return commands.request(self.device, Verb(verb), name, arguments, maintenance=True)

    def read(self, name):
        return self.do(self.request("read", name))

    def write(self, name, value):
        return self.do(self.request("write", name, value=value))

    def call(self, name, /, **arguments):
        return self.do(self.request("call", name, **arguments))

    def connected(self):
        self.until(lambda: self.driver.feedback.available)
        self.scan()
        return self

    def enabled(self):
        self.connected().do(self.command("enable"))
        return self
