"""A fit's likelihood, priors and predictions, for any other library."""

from __future__ import annotations

import keyword
import re
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias, Unpack

import lmfit
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from fractb.api.fitting import inputs_of
from fractb.arrays import Floats, frozen
from fractb.errors import InputError, suggestion
from fractb.inference.fit import generator
from fractb.inference.inputs.keywords import FitKeywords, listing
from fractb.inference.inputs.load import Inputs
from fractb.inference.optimise.leastsquares import FAILED, least_squares
from fractb.inference.problem.build import pilot_rows
from fractb.inference.problem.problem import Problem
from fractb.runs.settings.check import checked
from fractb.text import free_names

Point: TypeAlias = "Mapping[str, Any] | lmfit.Parameters | ArrayLike"


@listing(FitKeywords)
def problem(data: str | Path | pd.DataFrame | pd.Series, **options: Unpack[FitKeywords]) -> FittingProblem:
    """The problem that `fit` would solve, to hand to lmfit, SciPy, emcee or any other library.

    Args:
        data: A fit file, a data file or a pandas table.
        **options: As for `fit`. Of the orders, give one or a prior, and not a list.

    Returns:
        Its names, priors, likelihood, gradient, residuals and predictions, in natural units.

    Examples:
        >>> india = problem("fits/india-seitr.toml")
        >>> india.names[:2], bool(np.isfinite(india.log_posterior(india.start)))
        (('k2', 'beta'), True)
    """
    inputs, built = checked(inputs_of(data, options))
    if isinstance(inputs.spec.order, tuple) and len(inputs.spec.order) > 1:
        raise InputError("A problem has one order, or a prior for it. Make one for each order in the list.")
    return FittingProblem(inputs, built.refined_for(pilot_rows(built.space)))


class FittingProblem:
    """What `problem` returns, and `run.problem` holds.

    Each `x` is in natural units: a mapping by name, `lmfit.Parameters`, an array in the order of `names`, or
    rows of such arrays. Rows are solved as one batch, which is much quicker, and give one result each.

    Attributes:
        names: The unknowns, with the order and those of the noise.
        start: A value for each, from which to search.
        bounds: The ends of each prior's support, shaped (unknowns, 2). They may be infinite.
    """

    def __init__(self, inputs: Inputs, built: Problem) -> None:
        self._inputs, self._problem, self._space = inputs, built, built.space
        self.names: tuple[str, ...] = built.space.names
        self.start: Floats = frozen(built.space.values(built.space.start))
        self.bounds: Floats = frozen(built.space.support)

    def __repr__(self) -> str:
        return (
            f"<Problem of {self._problem.model.name} and {len(self._problem.observed)} points: "
            f"{', '.join(self.names)}>"
        )

    def log_prior(self, x: Point) -> Any:
        """The priors' log density at `x`, which is minus infinity out of bounds."""
        rows, is_one = self._rows(x)
        return _shaped(self._space.log_priors(rows).sum(axis=1), is_one)

    def log_likelihood(self, x: Point) -> Any:
        """The data's log density at `x`, with every constant. Minus infinity if `x` cannot be solved."""
        rows, is_one = self._rows(x)
        return _shaped(self._likelihood(rows), is_one)

    def log_posterior(self, x: Point) -> Any:
        """`log_prior` plus `log_likelihood` at `x`. Nothing is solved out of bounds."""
        rows, is_one = self._rows(x)
        density = self._space.log_priors(rows).sum(axis=1)
        is_inside = density > -np.inf
        if is_inside.any():
            density[is_inside] += self._likelihood(rows[is_inside])
        return _shaped(density, is_one)

    @np.errstate(all="ignore")
    def gradient(self, x: Point) -> Floats:
        """The gradient of `log_posterior` at `x`, in the order of `names`. It is 0 where the density is."""
        rows, is_one = self._rows(x)
        likelihood, gradient = self._problem.log_likelihood.gradient_in_values(rows)
        below, above = self._space.neighbours(rows)
        gradient = gradient + (self._space.log_priors(above) - self._space.log_priors(below)) / (
            above - below
        )
        gradient[~np.isfinite(likelihood + self._space.log_priors(rows).sum(axis=1))] = 0
        return _shaped(gradient, is_one)

    @np.errstate(all="ignore")
    def residuals(self, x: Point) -> Floats:
        """What least squares minimises at `x`: the data's errors, then one term for each shaped prior.

        Errors are on logs unless the likelihood says otherwise. Each series' are divided by its scatter about
        the best fit, which the first call finds. The noise's own unknowns play no part.
        """
        rows, is_one = self._rows(x)
        errors = self._problem.plain_residuals.of_values(rows) * self._weights
        is_shaped = ~(self._space.flat | self._problem.is_noise)
        both = np.hstack([errors, self._space.search_of(rows)[:, is_shaped]])
        both[~np.isfinite(both).all(axis=1)] = FAILED
        return _shaped(both, is_one)

    def predict(self, x: Point, times: ArrayLike | None = None) -> pd.DataFrame:
        """The expected value of each series, before its noise.

        Args:
            x: The values.
            times: The starts of periods as long as the data's, as numbers or dates. They may lie beyond the
                data. By default, each series' own periods.

        Returns:
            A column for each series, indexed by time, or for several rows by draw and time.
        """
        rows, is_one = self._rows(x)
        built, values = self._problem, self._problem.named(rows)
        periods = [(target.series.start, target.series.end) for target in built.targets]
        if times is not None:
            periods = [self._periods(times, start, end) for start, end in periods]
        requests = [target.request(*own) for target, own in zip(built.targets, periods, strict=True)]
        columns: dict[str, pd.Series] = {}
        for target, (start, end), answer in zip(
            built.targets, periods, built.answer(requests, values), strict=True
        ):
            index = pd.MultiIndex.from_product(
                [range(len(rows)), time_index(built, start)], names=["draw", "time"]
            )
            expected = target.reported(answer, start, end, values)
            columns[next(free_names(target.name, columns))] = pd.Series(expected.ravel(), index)
        table = pd.DataFrame(columns)
        return table.droplevel("draw") if is_one else table

    def parameters(self, x: Point | None = None) -> lmfit.Parameters:
        """The unknowns at `x`, by default the start, so that `lmfit.minimize(residuals, parameters())` works.

        lmfit allows only Python's names, so `noise.sd` is `noise_sd`. The noise's unknowns do not vary.
        """
        values = self.start if x is None else self._rows(x)[0][0]
        found = lmfit.Parameters()
        for name, value, (lower, upper), is_noise in zip(
            self._lmfit_names, values, self.bounds, self._problem.is_noise, strict=True
        ):
            found.add(name, float(value), vary=not is_noise, min=float(lower), max=float(upper))
        return found

    def sample_prior(self, count: int, seed: int | np.random.Generator | None = None) -> Floats:
        """`count` draws from the priors, shaped (count, unknowns). A `seed` makes them repeatable."""
        if not (isinstance(count, int | np.integer) and count >= 0):
            raise InputError(f"{count!r} draws cannot be made. Give a whole number.")
        return self._space.values(self._space.draw(count, np.random.default_rng(seed)))

    def prior_transform(self, ranks: ArrayLike) -> Floats:
        """The values at these `ranks` from 0 to 1 in each prior, as nested samplers ask for them."""
        rows, is_one = self._rows(ranks)
        return _shaped(self._space.values(self._space.from_normal(ndtri(rows))), is_one)

    @cached_property
    def _weights(self) -> Floats:
        spec = self._inputs.spec
        return least_squares(self._problem, spec.starts, generator(spec.seed, "estimate")).weights

    @cached_property
    def _lmfit_names(self) -> list[str]:
        found: list[str] = []
        for name in self.names:
            plain = re.sub(r"\W", "_", name)
            if not plain.isascii():
                plain = "p_" + plain.encode("ascii", "namereplace").decode().lower()
                plain = re.sub(r"\\n\{[^}]*?(\w+)\}", r"\1", plain)
            while plain in found or keyword.iskeyword(plain) or (plain != name and plain in self.names):
                plain += "_"
            found.append(plain)
        return found

    def _likelihood(self, rows: Floats) -> Floats:
        density = self._problem.log_likelihood.of_values(rows)[:, 0]
        return np.where(np.isfinite(density), density, -np.inf)

    def _periods(self, times: ArrayLike, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        clock = self._problem.clock
        starts = []
        for time in np.atleast_1d(np.asarray(times, object)):
            is_number = isinstance(time, int | float | np.number)
            if is_number and not (clock.axis.calendar and clock.axis.unit == "day"):
                starts.append(float(time))
            elif is_number or isinstance(time, str):
                starts.append(clock.axis.period(time)[0])
            else:
                starts.append(clock.axis.time_of(pd.Timestamp(time).date()))
        if not starts or not min(starts) >= clock.origin:
            raise InputError(
                f"The model starts at {clock.axis.label(clock.origin)}. Give times from then on."
            )
        return np.array(starts), np.array(starts) + np.median(end - start)

    def _rows(self, x: Point) -> tuple[Floats, bool]:
        """`x` as rows, and whether it was a single point."""
        try:
            if isinstance(x, Mapping | pd.Series | pd.DataFrame):
                rows = np.array(np.broadcast_arrays(*self._by_name(x)), np.float64).T
            else:
                rows = np.asarray(x, np.float64)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(f"The values are not all numbers: {error}.") from None
        if rows.ndim not in (1, 2) or rows.shape[-1] != len(self.names):
            raise InputError(
                f"The values have the shape {rows.shape}. Give {len(self.names)}, or rows of as many, in the "
                f"order {', '.join(self.names)}."
            )
        return np.atleast_2d(rows), rows.ndim == 1

    def _by_name(self, x: Any) -> list[Any]:
        given = x.valuesdict() if isinstance(x, lmfit.Parameters) else dict(x.items())
        if not isinstance(x, lmfit.Parameters):  # whose further entries may serve its constraints
            for name in given.keys() - {*self.names, *self._lmfit_names, "R0"}:
                raise InputError(
                    f'"{name}" is not an unknown of this problem. {suggestion(str(name), self.names)}'
                )
        found = [
            given.get(name, given.get(other))
            for name, other in zip(self.names, self._lmfit_names, strict=True)
        ]
        missing = [name for name, value in zip(self.names, found, strict=True) if value is None]
        if missing:
            raise InputError(f"The values leave out {', '.join(missing)}. Give one for each of `names`.")
        return found


def time_index(built: Problem, times: Floats) -> pd.Index:
    """Times on the data's axis as numbers, or as dates for a dated series."""
    axis = built.clock.axis
    if axis.calendar and axis.unit == "day":
        return pd.to_datetime([axis.label(time) for time in times])
    return pd.Index(times.astype(int) if np.all(times == np.round(times)) else times)


def _shaped(results: Floats, is_one: bool) -> Any:
    if not is_one:
        return results
    return float(results[0]) if results.ndim == 1 else results[0]
