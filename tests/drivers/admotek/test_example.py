"""The example machine and the page, as a user meets them."""

import csv
import re

import pytest

from takt.drivers.admotek.config import AdmotekDevice
from takt.drivers.admotek.steps import STEP_TYPES
from takt.model.device import Device
from tests.drivers.admotek.machines import PROTOCOLS, machine
from tests.support import ROOT, write

MACHINE = (ROOT / "config/admotek.yaml").read_text()
PROGRAM = (ROOT / "programs/admotek.lua").read_text()
PAGE = (ROOT / "docs/drives/admotek.md").read_text()


def test_the_example_picks_and_places(sim):
    run = sim(machine=MACHINE, p_lua=PROGRAM)
    assert (run.status, run.logged) == (0, ["the part is at 15.0 mm", "placed and parked"])
    assert max(run["input.force"]) == pytest.approx(2, abs=0.2)
    assert (run["z.position"][-1], run["z.state"][-1]) == (0, "disabled")


def test_the_example_does_not_press_where_there_is_no_part(sim):
    run = sim(
        machine=MACHINE, p_lua=PROGRAM, scenario=[{"at": 0, "device": "head", "fault": "no_part"}]
    )
    assert (run.status, "there is no part" in run.err) == (1, True)
    assert max(run["z.position"]) == pytest.approx(18, abs=0.05)


def test_a_hot_coil_is_parked_before_it_loses_power(sim):
    program = "axis.z:enable(); axis.z:move_to(14); sleep(5)"
    run = sim(machine=MACHINE, p_lua=program, scenario=[{"at": 1, "set": {"coil_temperature": 80}}])
    assert (run.status, "interlock coil" in run.err) == (1, True)
    # A dropped rotor would be home within 0.1 s. At 50 mm/s it is half way after 0.2 s.
    assert run.at(1.2, "z.position") == pytest.approx(7.5, abs=2)
    assert run["z.position"][-1] == 0


@pytest.mark.parametrize(
    ("protocol", "options"), [("admors", {}), ("modbus", {"id": 201}), ("canopen", {"id": 9})]
)
def test_a_scan_finds_the_board(cli, tmp_path, protocol, options):
    path = write(tmp_path / "m.yaml", machine(protocol, cycle_ms=10, **options))
    status, out, err = cli("scan", path, "--twins")
    assert status == 0, err
    assert out.count("ADMOTEK CTRL1") == 1
    for key, value in {"protocol": protocol, **options}.items():
        assert f"{key}: {value}" in out


def test_a_capture_becomes_a_csv_file(cli, tmp_path):
    path = write(tmp_path / "m.yaml", machine("admors", twin_surface=15))
    call = ("call", "capture", "name=pick", "signals=force", "--csv", "pick.csv")
    status, _, err = cli("device", path, "d", *call, "--allow-motion", "--twins")
    assert status == 0, err
    with (tmp_path / "pick.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["macro_time"]) for row in rows[:3]] == [0, 0.01, 0.02]
    assert max(float(row["force"]) for row in rows) == pytest.approx(2, abs=0.2)


def test_the_page_names_all_that_there_is(load):
    names = {*STEP_TYPES, *(AdmotekDevice.model_fields.keys() - Device.model_fields.keys())}
    names |= {argument for each in STEP_TYPES.values() for argument in each.arguments}
    for protocol in PROTOCOLS:
        catalog = load(machine(protocol)).devices["d"].catalog
        names |= {*catalog.parameters, *catalog.commands}
    within_a_range = re.compile(r"di[23].*|.*_(n1|n2|d1)")
    missing = [n for n in names if f"`{n}`" not in PAGE and not within_a_range.fullmatch(n)]
    assert missing == []
