import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_runs_the_india_fit_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT], check=True
    )
    (wheel,) = tmp_path.glob("*.whl")
    site = tmp_path / "site"
    zipfile.ZipFile(wheel).extractall(site)
    assert (site / "fractb" / "py.typed").exists()

    def output(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, env=environment, text=True)

    assert str(site) in output("-c", "import fractb.examples as e; print(e.locate('datasets/india.csv'))")
    assert "R0" in output("-m", "fractb", "fit", "fits/india-seitr.toml", "--no-mcmc")
    assert (tmp_path / "runs" / "india-seitr" / "report.html").stat().st_size > 100_000
