import os
import re
import subprocess
import sys
import zipfile

from tests.support import ROOT, takt


def test_the_demo_runs_from_a_wheel(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    [wheel] = tmp_path.glob("takt_motion-*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")

    done = takt("demo", cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")})
    assert done.returncode == 0, done.stdout + done.stderr
    assert str(tmp_path / "site/takt/examples") in done.stdout
    assert re.search(r"metrics are at http://127\.0\.0\.1:\d+/metrics", done.stdout)
    assert "placed part 3" in done.stdout
    assert len(set(re.findall(r" x +([\d.]+) mm", done.stdout))) > 3
