"""The two numbers that size a model to a place: its first count of cases, and its population."""

import numpy as np

from fractb.inference.problem.clock import Clock
from fractb.inference.problem.target import Target
from fractb.models.level_names import without_levels

PEOPLE_PER_CASE = 1_000  # assumed where the population is not given


def scaling_constants(targets: tuple[Target, ...], clock: Clock) -> dict[str, float]:
    """`cases` is the first series' first count, added over the levels if it is one level's."""
    whole = without_levels(targets[0].name)
    totals = [target for target in targets if target.name == whole][:1]
    levels = [target for target in targets if without_levels(target.name) == whole]
    cases = sum(_first_count(target, clock) for target in totals or levels)
    return {"cases": cases, "population": _population(targets) or PEOPLE_PER_CASE * cases}


def _first_count(target: Target, clock: Clock) -> float:
    """Per time unit, averaged over a year or until 20 cases if need be."""
    data = target.data
    years = data.axis.years(data.end) - data.axis.years(data.start[0])
    enough = (np.cumsum(data.value) >= (20 if target.errors.whole else 1e-300)) & (years > 0.99)
    first = slice(0, int(np.argmax(enough)) + 1 if enough.any() else None)
    lengths = (data.end - data.start) * clock.ratio
    exposure = np.ones(len(data)) if target.measure in ("start", "middle") else lengths
    return float(data.value[first].sum() / exposure[first].sum())


def _population(targets: tuple[Target, ...]) -> float | None:
    for target in sorted(targets, key=lambda target: target.name != "population"):
        people = target.series.value if target.name == "population" else target.series.population
        if people is not None and (people > 0).any():
            return float(people[people > 0][0])
    return None


def scaling_note(targets: tuple[Target, ...], constants: dict[str, float], unit: str) -> str:
    cases = f"{constants['cases']:,.0f}" if constants["cases"] >= 100 else f"{constants['cases']:.3g}"
    note = f"Scaled to {cases} cases a {unit} among {constants['population']:,.0f} people."
    if _population(targets) is None:
        note += (
            f" No population was given, so it is taken as {PEOPLE_PER_CASE:,} times the cases; set "
            "--population."
        )
    return note
