"""A parameter pooled over runs."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from fractb.data.cells.names import listed
from fractb.errors import InputError, suggestion
from fractb.inference.evidence.hierarchy import Hierarchy, hierarchy
from fractb.inference.evidence.verdict import INTEGER_FROM
from fractb.models.expressions import symbol
from fractb.models.priors import Prior, cut_to, parse_prior
from fractb.models.waiting.modes import waits_of
from fractb.results.interval import Interval, band
from fractb.runs.headline import with_interval
from fractb.runs.run import Run

_FEWEST_EFFECTIVE = 50  # draws; with fewer, reweighting them is unreliable
_FEW_RUNS = 5  # with fewer, the spread rests mostly on its prior
SHARED_MISFIT = (
    "A shared misfit can pass for memory. A fault that fits to case series have in common, such as "
    "detection that drifts, pulls every order the same way, and pooling adds it up. So no verdict is given."
)


@dataclass(frozen=True, eq=False, repr=False)
class Pool:
    """What `pool` returns. `mean`, `spread` and `predictive` each have a `median`, `lower` and `upper`.

    `predictive` is the value to expect in a new run, and `prior` is the same as a fit's setting.
    """

    parameter: str
    on_logs: bool  # then `mean` is a geometric mean, and `spread` the standard deviation of the log
    mean: Interval
    spread: Interval
    predictive: Interval
    prior: dict[str, Any]
    verdict: str | None  # only for an order, and only from cohorts
    runs: dict[str, Interval]  # each run's own estimate
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        intervals = {key: getattr(self, key).model_dump() for key in ("mean", "spread", "predictive")}
        runs = {name: interval.model_dump() for name, interval in self.runs.items()}
        return vars(self) | intervals | {"runs": runs, "warnings": list(self.warnings)}

    def lines(self) -> list[str]:
        setting = ", ".join(f"{key} = {value!r}" for key, value in self.prior.items()).replace("'", '"')
        name = self.parameter if self.parameter.isidentifier() and self.parameter.isascii() else None
        rows = {
            "Mean": with_interval(self.mean, False) + (", geometric" if self.on_logs else ""),
            "Spread": with_interval(self.spread, False) + (", of the log" if self.on_logs else ""),
            "A new run": with_interval(self.predictive, False),
            "Verdict": self.verdict,
            "As a prior": f"{name or chr(34) + self.parameter + chr(34)} = {{ {setting} }}",
        }
        heading = f"{self.parameter}, pooled over {len(self.runs)} runs"
        return [heading, *(f"  {label:<11} {text}" for label, text in rows.items() if text)]

    def __repr__(self) -> str:
        return "\n".join([*self.lines(), *(f"Warning: {text}" for text in self.warnings)])

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{escape(repr(self))}</pre>'


def pool_runs(runs: Mapping[str, Run], parameter: str) -> Pool:
    if len(runs) < 2:
        raise InputError(f"Pooling needs two runs or more, not {len(runs)}.")
    _check_separate(runs)
    priors = [_prior_of(name, run, parameter) for name, run in runs.items()]
    # A stored prior is written to four digits, so a draw may lie a hair outside it.
    draws = [
        run.chains[parameter].ravel().clip(*p.support) for run, p in zip(runs.values(), priors, strict=True)
    ]
    for name, each in zip(runs, draws, strict=True):
        if len(np.unique(each)) < 20:
            raise InputError(f"{name} has too few distinct draws of {parameter} to pool. Fit it with MCMC.")
    found = hierarchy(draws, priors)
    mean = Interval(**band(found.values(found.mean)))
    is_order = all(_is_order(run, parameter) for run in runs.values())
    from_cohorts = all(run.inputs.spec.is_cohort for run in runs.values())
    warnings = (
        *_cautions(runs, parameter, found, mean, is_order),
        *([SHARED_MISFIT] if is_order > from_cohorts else []),
    )
    return Pool(
        parameter,
        found.on_logs,
        mean,
        Interval(**band(found.spread)),
        Interval(**band(found.values(found.predictive))),
        as_setting(found),
        _verdict(mean, found.limits[1]) if is_order and from_cohorts else None,
        {name: Interval(**band(each)) for name, each in zip(runs, draws, strict=True)},
        warnings,
    )


def as_setting(found: Hierarchy) -> dict[str, Any]:
    """The prior that has the prediction's median and 95% width, before both are cut to the limits."""
    lower, median, upper = np.quantile(found.predictive, [0.025, 0.5, 0.975])
    deviation = (upper - lower) / 3.92
    places = max(2 - int(np.floor(np.log10(deviation))), 0)
    setting: dict[str, Any] = {
        "prior": f"{'log' if found.on_logs else ''}normal({median:.{places}f}, {deviation:.{places}f})"
    }
    if found.limits != (0 if found.on_logs else -np.inf, np.inf):
        setting["bounds"] = np.clip(found.limits, -1e300, 1e300).tolist()
    return setting


def _verdict(mean: Interval, highest: float) -> str:
    if mean.upper < min(highest, 1):
        return "fractional"
    return "integer" if mean.lower >= INTEGER_FROM else "undetermined"


def _is_order(run: Run, parameter: str) -> bool:
    orders = [wait.args[1] for wait in waits_of(run.inputs.model).values()]
    return bool(re.fullmatch(r"order(\..+)?", parameter)) or symbol(parameter) in orders


def _check_separate(runs: Mapping[str, Run]) -> None:
    seen: dict[tuple[str, str], str] = {}
    for name, run in runs.items():
        data = run.summary["data_digest"], str((run.summary.get("cohort") or {}).get("at_risk"))
        first = seen.setdefault(data, name)
        if first != name:
            raise InputError(f"{first} and {name} fit the same data, which would count twice. Leave one out.")


def _prior_of(name: str, run: Run, parameter: str) -> Prior:
    estimated = {key: entry["prior"] for key, entry in run.summary["parameters"].items() if "prior" in entry}
    if parameter not in estimated:
        raise InputError(
            f'{name} did not estimate "{parameter}" from a prior of its own, so it cannot be pooled. '
            f"{suggestion(parameter, estimated, 40)}"
        )
    family, _, bounds = estimated[parameter].partition(" within ")
    prior = parse_prior(family, name)
    if not bounds:
        return prior
    lower, upper = map(float, bounds.split(" to "))
    return cut_to(prior, (lower, upper), name)


def _cautions(
    runs: Mapping[str, Run], parameter: str, found: Hierarchy, mean: Interval, is_order: bool
) -> Iterator[str]:
    def named(flags: Any) -> str:
        return listed((name for name, flag in zip(runs, flags, strict=True) if flag), 6)

    names = named(run.summary["approximate"] for run in runs.values())
    if names:
        yield f"No MCMC was run in {names}. Such draws are too rough for a prior to be divided out of them."
    names = named(run.summary["diagnostics"]["converged"] is False for run in runs.values())
    if names:
        yield (
            f"The chain did not converge in {names}. Continue it with "
            "`fractb fit RUN/fit.toml --extend STEPS`."
        )
    names = named(found.effective_draws < _FEWEST_EFFECTIVE)
    if names:
        yield (
            f"Once the prior is divided out, fewer than {_FEWEST_EFFECTIVE} effective draws remain in "
            f"{names}, so the result is unreliable. Refit with a wider prior or a longer chain."
        )
    names = named(found.unreached)
    if names:
        yield (
            f"In {names}, the prior kept the draws of {parameter} from values that the data allow, so it "
            "cannot be divided out there and the result is unreliable. Refit with a wider prior."
        )
    lowest, highest = found.limits
    if mean.lower <= lowest or (mean.upper >= highest and not (is_order and highest == 1)):
        yield f"The mean's interval reaches a bound of the priors, {lowest:g} to {highest:g}."
    if len({run.summary["model"]["name"] for run in runs.values()}) > 1:
        yield f"The runs use different models. Check that {parameter} means the same in each."
    if len(runs) < _FEW_RUNS:
        yield f"{len(runs)} runs say little about the spread, which rests partly on its prior."
