"""A fit file's keys as keywords, for editors and for `help()`. A test holds them to `spec.py`."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, TypeVar

from fractb.inference.inputs.spec import FitSpec, SamplerSpec, SeriesSpec

Function = TypeVar("Function", bound=Callable[..., Any])
Names = str | Sequence[str]
Periods = float | str | Sequence[float | str]
Table = Mapping[str, Any]
Tables = Sequence[Table]
FIELDS = {**SeriesSpec.model_fields, **SamplerSpec.model_fields, **FitSpec.model_fields}


class PlacesKeywords(TypedDict, total=False):
    """How to read every place in a data file."""

    column: str
    years: str
    where: Mapping[str, Any]
    sum_over: Names
    add_repeats: bool
    count_rows: bool
    period: str
    population: float | str
    kind: str
    per: float
    time_column: str
    sheet: str | int
    encoding: str
    separator: str
    decimal: str
    date_order: str
    fiscal_year_start: int
    weeks: str
    missing: Names
    dash: str
    empty: str
    burden: str | Path
    credit: str


class ReadingKeywords(PlacesKeywords, total=False):
    country: str


class NationalKeywords(ReadingKeywords, total=False):
    """Those that `national` shares with `fit`."""

    at_risk: str
    interval: str
    lost: str
    background: float | str
    observe: str
    likelihood: str | Callable[..., Any]
    autocorrelated: bool
    measure: str
    reporting: float | str
    harmonics: int
    exclude: Periods
    disrupted: Periods
    later_file: str | Path
    relative_error: float
    change_error: float
    level_error: float
    revised_by: str
    relative_to: str
    points: Tables
    degrees_of_freedom: float
    noise: Table
    by: Names | Table
    ensembles: int
    walkers: int
    min_ess: int
    max_rhat: float
    min_steps: int
    max_steps: int
    operator: str
    time_scale: float
    convention: str
    fractal: float | str
    switch: Any
    slope: Table
    title: str
    model: Any
    order: Any
    start: float | str
    initial_state: str
    scaling: str
    until: float | str
    discrepancy: str
    covid: str
    seed: int
    mcmc: bool
    starts: int
    method: str
    rtol: float
    check: Names
    profile: Names
    series: Tables
    parameters: Table
    compartments: Table
    changes: Tables
    drifts: Tables
    nation: Table
    run_in: Table
    demography: Table
    sampler: Table
    published_r0: Table


class FitKeywords(NationalKeywords, total=False):
    strata: Table
    scenarios: Tables


def listing(keywords: type) -> Callable[[Function], Function]:
    """A decorator that ends a function's docstring with the description of each of the `keywords`."""

    def decorated(function: Function) -> Function:
        lines = [f"    {name}: {FIELDS[name].description}" for name in keywords.__annotations__]
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Keyword Args:", *lines])
        return function

    return decorated
