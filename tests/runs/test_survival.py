import errno
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import fractb
from fractb.runs.checkpoint import Checkpoint


@pytest.fixture
def folder(small_run, tmp_path):
    return Path(shutil.copytree(small_run.folder, tmp_path / "run"))


def same_numbers(folder, run):
    resumed = fractb.load_run(folder)
    return resumed.draws.equals(run.draws) and resumed.forecast_rows == run.forecast_rows


def test_a_killed_run_resumes_to_the_same_numbers(small_run, fixtures, tmp_path, cli):
    arguments = ["fit", str(fixtures / "outbreak.toml"), "--out", str(tmp_path)]
    with subprocess.Popen([sys.executable, "-m", "fractb", *arguments], stderr=subprocess.DEVNULL) as process:
        while not (tmp_path / "checkpoint.npz").exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert not (tmp_path / "summary.json").exists()
    assert cli(*arguments, "--resume").code == 0
    assert same_numbers(tmp_path, small_run)


def test_ctrl_c_says_how_to_go_on(small_run, fixtures, tmp_path, cli, monkeypatch):
    def interrupt(checkpoint, chain):
        if not chain.round_length and len(chain.draws):
            checkpoint.save(chain)
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "save_if_due", interrupt)
        stopped = cli("fit", fixtures / "outbreak.toml", "--out", tmp_path)
    assert stopped.code == 1 and "--resume" in stopped.err
    fractb.fit(tmp_path / "fit.toml", out=tmp_path, resume=True)
    assert same_numbers(tmp_path, small_run)


@pytest.mark.parametrize(
    ("name", "old", "new", "part"),
    [("outbreak.csv", "0,16", "0,17", "data"), ("sir.toml", "9990", "9000", "model")],
)
def test_resume_refuses_changed_inputs(fixtures, folder, tmp_path, cli, name, old, new, part):
    own = Path(shutil.copytree(fixtures, tmp_path / "own"))
    (own / name).write_text((own / name).read_text().replace(old, new))
    before = (folder / "fit.toml").read_bytes()
    refused = cli("fit", own / "outbreak.toml", "--out", folder, "--resume")
    assert refused.code == 2 and f"the {part} changed" in refused.err
    assert (folder / "fit.toml").read_bytes() == before


def test_a_finished_chain_is_extended(small_run, folder):
    longer = fractb.fit(folder / "fit.toml", out=folder, extend=300)
    assert longer.summary["diagnostics"]["steps"] >= small_run.summary["diagnostics"]["steps"] + 300
    assert set(small_run.draws["beta"]) < set(longer.draws["beta"])


def test_a_damaged_checkpoint_or_a_later_format_is_named(folder, cli):
    (folder / "checkpoint.npz").write_bytes((folder / "checkpoint.npz").read_bytes()[:999])
    assert "checkpoint.npz is damaged" in cli("fit", folder / "fit.toml", "--resume").err
    (folder / "summary.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(fractb.InputError, match="later fractb"):
        fractb.load_run(folder)


def test_an_unwritable_or_full_folder_stops_before_sampling(fixtures, tmp_path, cli, monkeypatch):
    (tmp_path / "file").touch()
    blocked = cli("fit", fixtures / "outbreak.toml", "--out", tmp_path / "file" / "run")
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1_000_000))
    full = cli("fit", fixtures / "outbreak.toml", "--out", tmp_path / "run")
    assert "could not be written" in blocked.err and "1 MB free" in full.err
    assert all(outcome.code == 1 and "Least squares" not in outcome.err for outcome in (blocked, full))


def test_a_disk_that_fills_leaves_the_old_files_whole(folder, cli, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    monkeypatch.setattr("os.fsync", full)
    failed = cli("fit", folder / "fit.toml", "--extend", 100)
    assert failed.code == 1 and "No space left" in failed.err
    assert {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()} == before
