"""Whole commands, timed beside the last release in one run: on a first run, which compiles, and warm.

Usage: python benchmarks/commands.py [--repeats N] [--only NAME ...]

The last commit is what is timed. Each time is that of a fresh process, and the two versions take turns.
A warm time is the least of the repeats. Results go to benchmarks/output/commands.json as they come.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import time
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).parents[1]
OUTPUT = ROOT / "benchmarks" / "output" / "commands.json"
RELEASED = "94f99f9"
COMMANDS = {
    "data": "data show datasets/india.csv",
    "simulate": "simulate sitr",
    "analyze": "analyze sitr",
    "fit": "fit fits/india-seitr.toml --out run --overwrite",
    "national": "national India --out national --overwrite",
    "quick": "national India --no-mcmc --out national --overwrite",
}
FITS = ("fit", "national", "quick")


def tree_at(commit: str, folder: Path) -> Path:
    """A commit's files, compiled to bytecode as an installer would leave them."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    subprocess.run([sys.executable, "-m", "compileall", "-q", str(folder / "src")], check=True)
    return folder


def seconds(tree: Path, command: str, cache: Path) -> float:
    environment = os.environ | {"PYTHONPATH": str(tree / "src"), "FRACTB_CACHE": str(cache)}
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "fractb", *command.split()], cwd=tree, env=environment, capture_output=True
    )
    if done.returncode:
        sys.exit(f"fractb {command} failed in {tree.name}:\n{done.stderr.decode()}")
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "--repeats", type=int, default=2, help="warm runs of each fit; the others get three times as many"
    )
    parser.add_argument("--only", nargs="+", choices=COMMANDS, default=list(COMMANDS))
    options, results = parser.parse_args(), {}
    OUTPUT.parent.mkdir(exist_ok=True)
    print("| Command | Run | Release | Now | Times as fast |\n| --- | --- | --- | --- | --- |")
    with TemporaryDirectory() as scratch:
        trees = [tree_at(commit, Path(scratch, commit)) for commit in (RELEASED, "HEAD")]
        for name in options.only:
            count = 1 + options.repeats * (1 if name in FITS else 3)
            rounds = [
                [seconds(tree, COMMANDS[name], tree / f"cache-{name}") for tree in trees]
                for _ in range(count)
            ]
            results[name] = {
                "first": rounds[0],
                "warm": [min(times) for times in zip(*rounds[1:], strict=True)],
            }
            OUTPUT.write_text(json.dumps(results, indent=1))
            for run, (before, now) in results[name].items():
                shown = COMMANDS[name].partition(" --out")[0]
                print(
                    f"| `{shown}` | {run} | {before:.2f} s | {now:.2f} s | {before / now:.1f} |", flush=True
                )


if __name__ == "__main__":
    main()
