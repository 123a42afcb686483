"""How the time and memory of a whole fit, with its report, grow with the model and with the series.

Usage: python benchmarks/scaling.py [--order 0.8] [--compartments 10 100] [--months 240 2400] [--days N ...]

The model has five compartments in each of several age groups, and two unknowns. The counts are simulated
from it with 5% noise. Each fit runs in a fresh process. One that had to compile something is run again.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from measured import measured

from fractb.files import cache_folder
from fractb.models.loading import load_model
from fractb.solvers.planning import choose_plan
from fractb.solvers.task import Batch, Readout, Task

OUTPUT = Path(__file__).parent / "output" / "scaling"
START = {"S": 6e6, "E": 5e4, "L": 4e6, "I": 3e4, "T": 1e4}
LAST_YEAR = 2018


def model_text(compartments: int) -> str:
    groups = range(compartments // len(START))
    flows = [("", "S0", "0.02 * N")]
    for g in groups:
        progress = 0.25 + 0.1 * (g + 0.5) / len(groups)
        flows += [
            (f"S{g}", f"E{g}", f"force * S{g}"),
            (f"L{g}", f"E{g}", f"0.2 * force * L{g}"),
            (f"E{g}", f"L{g}", f"3 * E{g}"),
            (f"E{g}", f"I{g}", f"{progress:.4f} * E{g}"),
            (f"L{g}", f"I{g}", f"0.001 * L{g}"),
            (f"I{g}", f"T{g}", f"detection * I{g}"),
            (f"I{g}", f"L{g}", f"0.2 * I{g}"),
            (f"T{g}", f"L{g}", f"2 * T{g}"),
        ]
        flows += [(f"{name}{g}", "", f"0.02 * {name}{g}") for name in START]
        if g + 1 in groups:
            flows += [(f"{name}{g}", f"{name}{g + 1}", f"{len(groups) / 80} * {name}{g}") for name in START]
    lines = ["flows = ["]
    for source, target, rate in flows:
        ends = "".join(f'{key} = "{end}", ' for key, end in (("from", source), ("to", target)) if end)
        lines.append(f'  {{ {ends}rate = "{rate}", infection = {str("force" in rate).lower()} }},')
    lines += ["]", "[compartments]"]
    for g in groups:
        for name, value in START.items():
            infected = str(name != "S").lower()
            lines.append(f"{name}{g} = {{ value = {value / len(groups)}, infected = {infected} }}")
    return "\n".join(
        [
            *lines,
            "[parameters]",
            'beta = { value = 14, prior = "lognormal(log(12), 0.4)" }',
            'detection = { value = 0.8, prior = "lognormal(0, 0.4)" }',
            "[definitions]",
            f'N = "{"+".join(f"{name}{g}" for g in groups for name in START)}"',
            f'prevalence = "{"+".join(f"I{g}" for g in groups)}"',
            'force = "beta * prevalence / N"',
            'notifications = "detection * prevalence"',
        ]
    )


def write_case(folder: Path, compartments: int, years: int, per_year: int, order: float) -> Path:
    """A model, its simulated counts and the fit file, which is returned."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.toml").write_text(model_text(compartments))
    model = load_model(folder / "model.toml")
    values, periods = model.resolve(), np.arange(years * per_year)
    readout = Readout(np.full(len(periods), compartments), periods / per_year, (periods + 1) / per_year)
    task = Task(model.equations([model.observables["notifications"].expression]), readout)
    batch = Batch([[values[n] for n in model.compartments]], [[values[n] for n in model.parameters]], [order])
    counts = choose_plan(task, batch, 1e-6).run(batch).values[0]
    counts *= np.random.default_rng(0).lognormal(0, 0.05, len(counts))
    rows = ["month,notifications" if per_year > 1 else "year,notifications"]
    for period, count in zip(periods, counts, strict=True):
        year, month = LAST_YEAR + 1 - years + period // per_year, period % per_year + 1
        rows.append(f"{year}-{month:02},{count:.0f}" if per_year > 1 else f"{year},{count:.0f}")
    (folder / "cases.csv").write_text("\n".join(rows) + "\n")
    (folder / "fit.toml").write_text(f'model = "model.toml"\norder = {order}\n[data]\nfile = "cases.csv"\n')
    return folder / "fit.toml"


def write_days(folder: Path, days: int) -> Path:
    """Daily counts that fall slowly, for the default model and its seasons."""
    folder.mkdir(parents=True, exist_ok=True)
    counts = np.random.default_rng(0).poisson(200 * np.exp(-np.linspace(0, 0.5, days)))
    dates = np.datetime64(f"{LAST_YEAR + 1}-01-01") + np.arange(-days, 0)
    rows = (f"{date},{count}\n" for date, count in zip(dates, counts, strict=True))
    (folder / "cases.csv").write_text("date,cases\n" + "".join(rows))
    (folder / "fit.toml").write_text('mcmc = false\norder = 1\n[data]\nfile = "cases.csv"\n')
    return folder / "fit.toml"


def timed_fit(file: Path) -> dict:
    words, cached = ["fit", file.name, "--out", "run", "--overwrite"], set(cache_folder("compiled").iterdir())
    cost = first = measured(words, file.parent)
    if set(cache_folder("compiled").iterdir()) != cached:
        cost = measured(words, file.parent)
    converged = json.loads((file.parent / "run" / "summary.json").read_text())["diagnostics"]["converged"]
    return cost._asdict() | {"converged": converged, "first": first._asdict()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--order", type=float, default=1.0)
    parser.add_argument("--compartments", type=int, nargs="*", default=[10, 100])
    parser.add_argument("--months", type=int, nargs="*", default=[240, 2400])
    parser.add_argument("--days", type=int, nargs="*", default=[2000, 20_000], help="fitted without MCMC")
    options = parser.parse_args()
    studies = {
        "compartments": {size: (size, 20, 1) for size in options.compartments},
        "months": {size: (10, size // 12, 12) for size in options.months},
        "days": dict.fromkeys(options.days),
    }
    results = {}
    for study, cases in studies.items():
        for size, case in cases.items():
            folder = OUTPUT / f"{study}-{size}"
            found = timed_fit(write_case(folder, *case, options.order) if case else write_days(folder, size))
            results[f"{size} {study}"] = found
            found["ratio"] = round(found["seconds"] / results[f"{next(iter(cases))} {study}"]["seconds"], 2)
            print(f"{size} {study}: {found}", flush=True)
            (OUTPUT / f"order-{options.order:g}.json").write_text(json.dumps(results, indent=1))


if __name__ == "__main__":
    main()
