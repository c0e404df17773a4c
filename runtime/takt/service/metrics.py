"""Prometheus metrics, made from the latest snapshot when they are scraped."""

from collections.abc import Iterator, Mapping
from itertools import accumulate

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from takt.model.image import AXIS_STATES
from takt.model.messages import BUCKETS_NS, Histogram, Outcome, Snapshot
from takt.service.state import MachineState

_AXIS_GAUGES = {
    "position": "Feedback, in the axis's unit.",
    "setpoint": "Commanded position, in the axis's unit.",
    "velocity": "Commanded velocity, in the axis's unit per second.",
    "following_error": "Setpoint at the time of the feedback, less the feedback.",
}


class Metrics(Collector):
    def __init__(self, state: MachineState) -> None:
        self._state = state
        self._registry = CollectorRegistry()
        self._registry.register(self)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        if snapshot := self._state.snapshot:
            yield from _cycle(snapshot)
            yield from self._axes()
            yield from self._machine(snapshot)

    def _axes(self) -> Iterator[Metric]:
        axes, image = self._state.layout.axes, self._state.image
        for field, text in _AXIS_GAUGES.items():
            values = {name: image[axis.fields[field].slot] for name, axis in axes.items()}
            yield _gauge(f"takt_axis_{field}", text, "axis", values)
        states = GaugeMetricFamily(
            "takt_axis_state", "1 for the axis's PLCopen state.", labels=["axis", "state"]
        )
        for name, axis in axes.items():
            for state in AXIS_STATES:
                states.add_metric([name, state], axis.fields["state"].read(image) == state)
        yield states

    def _machine(self, snapshot: Snapshot) -> Iterator[Metric]:
        status = snapshot.status
        online = {name: name not in status.offline for name in self._state.machine.devices}
        yield _gauge("takt_device_online", "1 while the device answers.", "device", online)
        tripped = {name: interlock.tripped for name, interlock in status.interlocks.items()}
        yield _gauge("takt_interlock_tripped", "1 until reset or resumed.", "interlock", tripped)
        running = sum(run.outcome is Outcome.RUNNING for run in status.runs)
        yield GaugeMetricFamily("takt_programs_running", "Programs that are running.", running)
        yield CounterMetricFamily(
            "takt_program_hosts_lost", "Program hosts that hung or died.", status.hosts_lost
        )
        dropped = CounterMetricFamily(
            "takt_link_dropped_frames", "Frames that could not be sent.", labels=["link"]
        )
        for link, count in status.dropped_frames.items():
            dropped.add_metric([link], count)
        yield dropped


def _cycle(snapshot: Snapshot) -> Iterator[Metric]:
    yield CounterMetricFamily("takt_cycles", "Scans made.", snapshot.cycles)
    yield CounterMetricFamily(
        "takt_cycle_overruns", "Scans that ended after the next deadline.", snapshot.overruns
    )
    yield CounterMetricFamily(
        "takt_cycles_skipped", "Deadlines left out after overruns.", snapshot.skipped_cycles
    )
    yield CounterMetricFamily(
        "takt_cycle_dropped_reports",
        "Reports that the service was too slow to take, with their events and trace rows.",
        snapshot.dropped_messages,
    )
    yield _histogram("takt_cycle_lateness_seconds", "Scan start less deadline.", snapshot.lateness)
    yield _histogram("takt_cycle_duration_seconds", "Scan start to end.", snapshot.duration)


def _gauge(name: str, text: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(name, text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


def _histogram(name: str, text: str, histogram: Histogram) -> Metric:
    bounds = [*(str(bound_ns / 1e9) for bound_ns in BUCKETS_NS), "+Inf"]
    buckets = list(zip(bounds, accumulate(histogram.counts), strict=True))
    return HistogramMetricFamily(name, text, buckets=buckets, sum_value=histogram.sum_ns / 1e9)
