"""Series solutions, and how long they can be trusted.

Laplace-Adomian decomposition, homotopy perturbation and the fractional differential transform all expand the
integral form of the equations in the same parameter, and give the same terms:

    y_0 = y(0),    y_(n+1) = instant A_n + memory I^γ A_n,

with A_n the Adomian polynomials of the rates. Under Caputo, y_n is a single power t^(nϑ).
"""

import html
import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fractb.analysis.arguments import ModelLike, Values, checked_orders, chosen, positive, prepared
from fractb.analysis.paths.adomian import Adomian
from fractb.analysis.paths.simulation import trajectories
from fractb.arrays import Floats, frozen
from fractb.errors import FractbWarning, InputError
from fractb.models.expressions import TIME, symbol
from fractb.models.model import Model
from fractb.models.operator.definition import operator_options
from fractb.solvers.kernels.weights import integral_form
from fractb.text import csv_text

if TYPE_CHECKING:
    import pandas as pd

METHODS = {
    "laplace-adomian": ("ladm", "adomian"),
    "homotopy-perturbation": ("hpm", "homotopy"),
    "differential-transform": ("fdtm", "fractional-differential-transform"),
}
MAX_TERMS = 1_000
MAX_POLYNOMIAL_TERMS = 100  # for the operators whose every term is a polynomial
SAME_SERIES = "Laplace-Adomian, homotopy perturbation and the differential transform give this same series."


@dataclass(frozen=True, eq=False, repr=False)
class SeriesSolution:
    """A truncated series. Call it with times to get (times, compartments), with a warning past `valid_until`.

    `coefficients` holds its terms by compartment, and `to_frame` gives them as a table.
    """

    model: Model
    order: float
    power: float  # γ: the series is in powers of t^γ
    components: Floats  # (terms, compartments, powers): y_n; under Caputo only its one power
    tolerance: float
    until: float  # the end of the comparison with the numerical solution
    valid_until: float  # up to here it is within `tolerance` of each compartment's peak

    @property
    def powers(self) -> Floats:
        """(terms, compartments): the coefficient of t^(kγ)."""
        return self.components[:, :, 0] if self.components.shape[2] == 1 else self.components.sum(axis=0).T

    @property
    def coefficients(self) -> dict[str, Floats]:
        """For each compartment, c_k in Σ c_k t^(kγ) / Γ(kγ + 1), which is how papers print them."""
        with np.errstate(all="ignore"):
            scale = special.gamma(self.power * np.arange(len(self.components)) + 1)
            scaled = np.where(self.powers == 0, 0.0, self.powers * scale[:, None])
        return dict(zip(self.model.compartments, scaled.T, strict=True))

    def __call__(self, times: ArrayLike, *, warn: bool = True) -> Floats:
        """The series at each time, as (times, compartments)."""
        times = np.atleast_1d(np.asarray(times, float))
        if not (times >= 0).all():
            raise InputError("A series starts at t = 0. Give times from 0 up.")
        if warn:
            self.warn_past(times.max(initial=0))
        with np.errstate(all="ignore"):
            return np.polynomial.polynomial.polyval(times**self.power, self.powers).T

    def warn_past(self, time: float) -> None:
        if time > self.valid_until:
            message = f"{self.validity} Do not rely on it as far as t = {time:g}; simulate instead."
            warnings.warn(message, FractbWarning, stacklevel=3)

    @property
    def validity(self) -> str:
        within = (
            f"The {len(self.components)}-term series is within {100 * self.tolerance:g}% "
            "of the numerical solution"
        )
        if self.valid_until == self.until:
            return f"{within} up to t = {self.until:g}, as far as it was compared."
        if self.valid_until == 0:
            return f"{within} at no time after the start."
        return f"{within} only up to t = {self.valid_until:.3g}."

    def __repr__(self) -> str:
        lines = [f"{self.model.name}: {self.model.operator.label} operator, order ϑ = {self.order:g}", ""]
        exponent = "" if self.power == 1 else "ϑ"
        for name, (first, *rest) in self.coefficients.items():
            terms = [
                f" {'-' if c < 0 else '+'} {abs(c):.8g} "
                + (f"t^({k}ϑ)/Γ({k}ϑ+1)" if exponent else f"t^{k}/{k}!")
                for k, c in enumerate(rest, 1)
                if c
            ]
            lines.append(
                f"{name}(t) = {first:.8g}{''.join(terms)}".replace("(1ϑ", "(ϑ").replace("t^1/1!", "t")
            )
        same = [SAME_SERIES] if self.model.operator.kind == "caputo" else []
        return "\n".join([*lines, "", *same, self.validity])

    def _repr_html_(self) -> str:
        return f"{self.to_frame().to_html(max_rows=20)}<p>{html.escape(self.validity)}</p>"

    def to_frame(self) -> "pd.DataFrame":
        """The coefficients, one row for each k."""
        import pandas as pd

        return pd.DataFrame(self.coefficients).rename_axis("term")

    def to_csv(self) -> str:
        """The text that `fractb series --csv` prints."""
        table = np.column_stack(list(self.coefficients.values())).tolist()
        return csv_text(["term", *self.model.compartments], ([k, *row] for k, row in enumerate(table)))


def series_solution(
    model: ModelLike,
    order: float = 1.0,
    *,
    terms: int = 5,
    method: str = "laplace-adomian",
    values: Values | None = None,
    operator: str | None = None,
    time_scale: float | None = None,
    jump: bool = False,
    until: float = 20.0,
    tolerance: float = 0.01,
) -> SeriesSolution:
    """A truncated series solution, and the time up to which it agrees with the numerical solution.

    Args:
        model: A built-in model's name, a model file or a loaded model.
        order: The fractional order, above 0 and at most 1.
        terms: The number of terms, counting the initial value.
        method: "laplace-adomian", "homotopy-perturbation" or "differential-transform". All give one series.
        values: Parameters and initial values to set, as numbers or formulas.
        operator: "caputo", "caputo-fabrizio" or "atangana-baleanu". By default, the model's.
        time_scale: The time scale τ of the memory. By default, the model's.
        jump: Leave f(y0) out of the Caputo-Fabrizio or Atangana-Baleanu equation, as some papers do. The
            series then jumps away from the initial values at the start.
        until: The end of the comparison with the numerical solution.
        tolerance: The error, relative to each compartment's peak, that counts as agreement.

    Returns:
        The coefficients, and how far the series holds.

    Examples:
        >>> series_solution("low-risk", 0.75, terms=2).coefficients["T"]
        array([0., 9.])
    """
    model = prepared(model, values, operator_options({"operator": operator, "time_scale": time_scale}), order)
    model.require_classical("A series solution", ["the printed convention"])
    (order,), jump = checked_orders(order), jump or model.operator.is_printed
    if model.modes:
        raise InputError(
            f"{model.name} has a flow with its own order, so it has no series in powers of one order. "
            "Use `fractb simulate`."
        )
    if not any(method.lower() in short for short in METHODS.values()):
        chosen("series method", method.lower(), list(METHODS))
    until, tolerance = positive("end time", until), positive("tolerance", tolerance)
    components = series_components(model, order, terms, jump=jump)
    power = integral_form(model.operator, order).power
    series = SeriesSolution(model, order, power, frozen(components), tolerance, until, 0.0)
    return replace(series, valid_until=_agreement(series))


@np.errstate(all="ignore")
def series_components(model: Model, order: float, terms: int, *, jump: bool = False) -> Floats:
    """(terms, compartments, powers), as in `SeriesSolution.components`."""
    form = integral_form(model.operator, order)
    limit = MAX_POLYNOMIAL_TERMS if form.instant else MAX_TERMS
    if not 1 <= terms <= limit:
        raise InputError(f"{terms} terms cannot be given. Ask for 1 to {limit:,} under this operator.")
    width = terms if form.instant else 1
    resolved = {name: float(value) for name, value in model.resolve(order=order).items()}
    components = np.zeros((len(model.compartments), terms, width))
    components[:, 0, 0] = [resolved[name] for name in model.compartments]
    variables = dict(zip(map(symbol, model.compartments), components, strict=True))
    if any(rate.has(TIME) for rate in model.derivatives.values()):
        variables[TIME] = _time_series(form.power, terms, width)
    polynomials = Adomian(variables, {name: resolved[name] for name in model.parameters} | {"order": order})
    exponents = form.power * np.arange(terms)
    # I^γ takes t^p to this times t^(p + γ).
    integrated = form.memory / special.poch(exponents + 1, form.power)
    for n in range(terms - 1):
        rates = np.array([polynomials.upto(rate, n)[n] for rate in model.derivatives.values()])
        if form.instant:
            components[:, n + 1] = form.instant * rates * (n > 0 or jump)
            components[:, n + 1, 1:] += (integrated * rates)[:, :-1]
        else:
            components[:, n + 1] = integrated[n] * rates
        if not np.isfinite(components[:, n + 1]).all():
            remedy = (
                f"Ask for at most {n + 1} terms."
                if n > 1
                else "The rates are not smooth at the initial values."
            )
            raise InputError(f"Term {n + 1} of the series of {model.name} is not a finite number. {remedy}")
    return components.transpose(1, 0, 2)


def _time_series(power: float, terms: int, width: int) -> Floats:
    degree = round(1 / power)
    if abs(degree * power - 1) > 1e-12:
        raise InputError(
            f"The rates depend on t, which is no whole power of t^{power:g}, so there is no series in that. "
            "Use an order of 1, 1/2, 1/4 and so on, or simulate."
        )
    series = np.zeros((terms, width))
    if degree < terms:
        series[degree, min(degree, width - 1)] = 1
    return series


def _agreement(series: SeriesSolution) -> float:
    """The last time, of times 4% apart, before the series first strays."""
    times = np.append(0.0, series.until * np.geomspace(1e-7, 1, 400))
    model, label = series.model, f"At order {series.order:g}"
    rtol = min(max(series.tolerance / 100, 1e-9), 1e-5)
    exact = trajectories(
        model, {}, np.array([series.order]), times, list(model.compartments), [label], rtol=rtol
    )[0][0]
    close = (np.abs(series(times, warn=False) - exact) <= series.tolerance * np.abs(exact).max(axis=0)).all(
        axis=1
    )
    return series.until if close.all() else float(times[max(close.argmin() - 1, 0)])
