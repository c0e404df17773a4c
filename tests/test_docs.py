"""The manual says what the product does."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from takt.scripting.reference import reference_page
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
DEMO_MACHINE = (ROOT / "config/pick_and_place.yaml").read_text()


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_reference_page_is_current():
    assert (ROOT / "docs/instructions.md").read_text() == reference_page(), "run tools/reference"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_readmes_first_program_runs(tmp_path):
    script = blocks("README.md", "sh")[1].replace(". .venv/bin/activate", "set -e")
    (tmp_path / "config").symlink_to(ROOT / "config")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path}
    out = subprocess.check_output(["sh", "-c", script], cwd=tmp_path, env=environment, text=True)
    assert float(re.search(r"x is at ([\d.]+)", out)[1]) == pytest.approx(100, abs=0.05)


def test_the_example_machine_loads(load):
    assert load(blocks("docs/machine-file.md", "yaml")[0]).name == "bench"


@pytest.mark.parametrize("language", ["lua", "yaml"])
def test_the_example_programs_run(sim, language):
    program = blocks("docs/programs.md", language)[0]
    run = sim(machine=DEMO_MACHINE, **{f"p_{language}": program})
    assert (run.status, run.moved) == (0, True)


@pytest.mark.parametrize("page", ["groups", "couplings"])
def test_the_examples_of_axes_that_move_together_run(sim, page):
    machine = yaml.safe_load(DEMO_MACHINE) | {"groups": {"xy": {"axes": ["x", "y"]}}}
    run = sim(machine=machine, p_lua=blocks(f"docs/{page}.md", "lua")[0])
    assert (run.status, run.moved) == (0, True), run.err


def test_the_example_scenario_plays(sim):
    scenario = blocks("docs/simulation.md", "yaml")[0]
    run = sim(machine=DEMO_MACHINE, scenario=scenario, p_lua="sleep(4)")
    assert (run.status, run.phases("x.state")) == (0, ["disabled", "error_stop", "disabled"])
