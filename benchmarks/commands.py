"""Whole commands, timed beside an earlier release in one run: on a first run, which compiles, and warm.

Usage: python benchmarks/commands.py [--repeats N] [--seed N] [--only NAME ...]

The last commit is what is timed. Each time is that of a fresh process, and the two versions take turns.
A warm time is the least of the repeats. The long jobs run once, on the kernels that the short ones compiled,
and only if they are named. Results go to benchmarks/output/commands.json as they come.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from measured import Cost, measured
from national import sampled

ROOT = Path(__file__).parents[1]
OUTPUT = ROOT / "benchmarks" / "output" / "commands.json"
RELEASED = "94f99f9"
SHORT = {
    "data": "data show datasets/india.csv",
    "simulate": "simulate sitr",
    "analyze": "analyze sitr",
    "fit": "fit fits/india-seitr.toml",
    "national": "national India",
    "quick": "national India --no-mcmc",
}
LONG = {
    "age-hiv": "national ZAF --strata age,hiv",
    "all-strata": "national UKR --strata age,hiv,resistance",
    "all": "national --all --no-mcmc",
}
COUNTRIES = 20


def tree_at(commit: str, folder: Path) -> Path:
    """A commit's files, compiled to bytecode as an installer would leave them."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    subprocess.run([sys.executable, "-m", "compileall", "-q", str(folder / "src")], check=True)
    return folder


def in_turn(trees: list[Path], command: str, cache: str) -> list[Cost]:
    words = command.split()
    if words[0] in ("fit", "national"):
        words += ["--out", "every" if "--all" in words else "run", "--overwrite"]
    return [
        measured(
            words, tree, os.environ | {"PYTHONPATH": str(tree / "src"), "FRACTB_CACHE": str(tree / cache)}
        )
        for tree in trees
    ]


def timings(trees: list[Path], name: str, options: argparse.Namespace) -> Iterator[tuple[str, list[Cost]]]:
    if name in SHORT:
        yield f"`{SHORT[name]}`, first", in_turn(trees, SHORT[name], name)
        repeats = [in_turn(trees, SHORT[name], name) for _ in range(options.repeats)]
        yield f"`{SHORT[name]}`, warm", [min(costs) for costs in zip(*repeats, strict=True)]
        return
    if not (trees[0] / "quick").exists():
        in_turn(trees, SHORT["quick"], "quick")
    if name in LONG:
        yield f"`{LONG[name]}`", in_turn(trees, LONG[name], "quick")
        return
    each = []
    for place in sampled(argparse.Namespace(sample=COUNTRIES, seed=options.seed)):
        each.append(in_turn(trees, f"national {place.iso3}", "quick"))
        yield f"`national {place.iso3}`", each[-1]
    by_version = list(zip(*each, strict=True))
    yield (
        "Those, in all",
        [Cost(sum(c.seconds for c in own), max(c.megabytes for c in own)) for own in by_version],
    )
    yield "The slowest of them", [max(own) for own in by_version]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--repeats", type=int, default=2, help="warm runs of each short command")
    parser.add_argument("--seed", type=int, default=0, help="for the choice of countries")
    parser.add_argument("--only", nargs="+", choices=[*SHORT, *LONG, "countries"], default=list(SHORT))
    options, results = parser.parse_args(), {}
    OUTPUT.parent.mkdir(exist_ok=True)
    print("| Command | Release | Now | Times as fast | Memory now |\n| --- | --- | --- | --- | --- |")
    with TemporaryDirectory() as scratch:
        trees = [tree_at(commit, Path(scratch, commit)) for commit in (RELEASED, "HEAD")]
        for name in options.only:
            for label, (before, now) in timings(trees, name, options):
                results[label] = {RELEASED: before._asdict(), "HEAD": now._asdict()}
                OUTPUT.write_text(json.dumps(results, indent=1))
                times = f"{before.seconds:.1f} s | {now.seconds:.1f} s | {before.seconds / now.seconds:.2f}"
                print(f"| {label} | {times} | {now.megabytes} MB |", flush=True)


if __name__ == "__main__":
    main()
