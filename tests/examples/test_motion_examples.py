"""The examples of programs/ do what their comments say."""

import math
from itertools import pairwise

import pytest
import yaml

from takt.cli.common import load
from takt.simulation.simulator import Simulator
from takt.simulation.twins.fiveco import FiveCoTwin
from tests.support import ROOT, Simulated, derivative, read_trace, write

CYCLE_S = 0.002


@pytest.fixture
def example(cli, tmp_path):
    def run(name, suffix="lua"):
        files = ROOT / f"config/{name}.yaml", ROOT / f"programs/{name}.{suffix}"
        result = cli("sim", *files, "--trace", "trace.csv")
        assert result[0] == 0, result
        return Simulated(*result, read_trace(tmp_path / "trace.csv"))

    return run


def shafts(machine_file, program):
    """Runs an example on its twins. Gives where their shafts were in each cycle, and the log."""
    machine, programs = load(machine_file, [ROOT / "programs" / program])
    rows, log = [], {}
    with Simulator(machine) as simulator:
        twins = simulator.bench.twins
        simulator.on_scan = lambda *_: rows.append({n: shaft(t) for n, t in twins.items()})
        simulator.on_event = lambda event: log.setdefault(event.lines[0], len(rows))
        assert simulator.run(programs, [], 30)
    assert not simulator.engine.status().faulted, log
    return rows, log


def shaft(twin):
    return (twin.board.shaft if isinstance(twin, FiveCoTwin) else twin.servo).position


def test_the_flying_shear_cuts_equal_lengths_at_the_speed_of_the_web(example):
    run = example("flying_shear")
    rows = zip(run["web.setpoint"], run["carriage.setpoint"], run["output.blade"], strict=True)
    on_the_web = {round(web - carriage, 9) for web, carriage, blade in rows if blade}
    assert on_the_web == {400 * piece - 40 for piece in (1, 2, 3)}
    assert derivative(run["web.setpoint"], CYCLE_S)[300:-300] == pytest.approx(
        [300] * (len(run["t"]) - 601)
    )


def test_the_rotary_knife_cuts_at_the_speed_of_the_web_and_glue_is_early_by_its_lead(example):
    run = example("rotary_knife", "yaml")
    cutting = [
        (web, knife)
        for web, knife in zip(run["web.setpoint"], run["knife.setpoint"], strict=True)
        if min(knife, 360 - knife) < 20
    ]
    assert len(cutting) > 100
    for web, knife in cutting:
        assert math.remainder(knife, 360) == pytest.approx(math.remainder(web, 500), abs=0.01)
    rows = pairwise(zip(run["web.setpoint"], run["output.glue"], strict=True))
    edges = [web for (_, before), (web, after) in rows if after != before]
    assert edges == pytest.approx([96.4, 176.4] * 3, abs=0.41)


def test_the_gantry_is_squared():
    rows, _ = shafts(ROOT / "config/gantry.yaml", "gantry.lua")
    left, right, head = rows[-1]["left"] / 9, rows[-1]["right"] / -9, rows[-1]["head"] / 9
    assert (left, right, head) == pytest.approx((-20 + 152, -20.4 + 152, -12 + 102), abs=0.05)


def test_the_dispenser_lays_an_even_bead_along_the_lid_without_stopping(example):
    run = example("dispenser")
    rows = zip(run["x.setpoint"], run["y.setpoint"], run["output.flow"], strict=True)
    bead = [row for row in rows if row[2]]
    for x, y, _ in bead:
        outside = max(abs(x - 60) - 32, 0), max(abs(y - 45) - 17, 0)
        assert math.hypot(*outside) == pytest.approx(8, abs=0.02)
    perimeter = 2 * (64 + 34) + math.tau * 8
    assert sum(flow for *_, flow in bead) * CYCLE_S == pytest.approx(0.5 * perimeter, rel=1e-3)
    assert min(flow for *_, flow in bead[50:-50]) > 0.5 * 50


def contour_error(tmp_path, *, compensated):
    machine = yaml.safe_load((ROOT / "config/xy_circle.yaml").read_text())
    for device in () if compensated else machine["devices"].values():
        del device["delay_ms"]
    rows, log = shafts(write(tmp_path / "machine.yaml", machine), "xy_circle.lua")
    radii = [
        math.hypot(row["x_drive"] / 36, row["y_drive"] / 1000) for row in rows[log["drawing"] :]
    ]
    return max(abs(radius - 50) for radius in radii)


def test_two_vendors_draw_a_circle_as_round_as_the_manual_says(tmp_path):
    errors = [contour_error(tmp_path, compensated=each) for each in (False, True)]
    assert errors[1] < errors[0] / 3
    page = (ROOT / "docs/groups.md").read_text()
    assert f"| {errors[0]:.3f} mm | {errors[1]:.3f} mm |" in page
