"""What `analyze` finds, as values and in words."""

import html
import math
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import sympy

from fractb.analysis.bifurcation.diagram import Bifurcation
from fractb.analysis.bifurcation.wording import findings, stretch_words
from fractb.analysis.equilibria.existence import Existence
from fractb.analysis.equilibria.region import Region
from fractb.analysis.equilibria.stability import Equilibrium, beyond_the_bounds
from fractb.analysis.r0.periodic import SeasonalR0
from fractb.models.formulas.notation import as_text
from fractb.models.model import Model

if TYPE_CHECKING:
    import pandas as pd

_WIDTH = 100


@dataclass(frozen=True, repr=False)
class Analysis:
    """What `analyze` finds. Print it for the whole account, or use `to_dict` or `to_frame`.

    `r0`, `elasticities`, `disease_free` and `endemic` are None where the model has none; `notes` says why.
    An equilibrium has a `state`, `eigenvalues`, `stable` and a `critical_order`.
    """

    model: str
    operator: str
    order: float
    time_unit: str
    r0: float | None
    r0_formula: str | None
    r0_latex: str | None
    elasticities: dict[str, float] | None
    criterion: str
    disease_free: Equilibrium | None
    endemic: Equilibrium | None  # the most prevalent
    other_endemic: tuple[Equilibrium, ...]
    region: Region
    existence: Existence
    notes: tuple[str, ...]
    strains: dict[str, float] = field(default_factory=dict)  # each one's R0, as "R0[name]"
    frozen_at: float | None = None  # the time at which rates that change were taken
    r0_periodic: float | None = None
    seasons: SeasonalR0 | None = None
    bifurcation: Bifurcation | None = None
    reading: tuple[str, ...] = ()  # how a file's equations were read
    formula: sympy.Expr | None = field(default=None, compare=False)  # of R0
    subject: Model = field(kw_only=True, compare=False)

    @property
    def equilibria(self) -> list[Equilibrium]:
        """The disease-free one first, then from the most prevalent down."""
        return [found for found in (self.disease_free, self.endemic, *self.other_endemic) if found]

    def __repr__(self) -> str:
        return describe(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(describe(self))}</pre>"

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON values. An eigenvalue is [real, imaginary], and what is not finite is None."""
        values = asdict(replace(self, formula=None, subject=None))  # type: ignore[arg-type]
        return _plain({key: value for key, value in values.items() if key not in ("formula", "subject")})

    def to_frame(self) -> "pd.DataFrame":
        """R0, its elasticities and the equilibria, as rows of `quantity`, `name` and `value`."""
        import pandas as pd

        tables: dict[str, Any] = {
            "r0": {"r0": self.r0, **self.strains}
            | ({"r0_periodic": self.r0_periodic} if self.seasons else {}),
            "elasticity": self.elasticities or {},
        }
        for label, found in (("disease_free", self.disease_free), ("endemic", self.endemic)):
            tables[label] = found.state if found else {}
        rows = [(label, name, value) for label, table in tables.items() for name, value in table.items()]
        return pd.DataFrame(rows, columns=["quantity", "name", "value"]).astype({"value": float})


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, complex):
        return [value.real, value.imag]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def describe(analysis: Analysis) -> str:
    sections: dict[str, Iterable[str]] = {
        "Rates change with time": changing_rates(analysis),
        "How the equations were read": analysis.reading,
        "Reproduction number" + frozen_words(analysis): _reproduction(analysis),
        "Sensitivity of R0: % change for a 1% rise in the parameter": _sensitivity(
            analysis.elasticities or {}
        ),
        "Disease-free equilibrium": _equilibrium(analysis.disease_free, analysis, "There is none."),
        "Endemic equilibrium": _equilibrium(analysis.endemic, analysis, "None was found."),
    }
    for position, other in enumerate(analysis.other_endemic, 2):
        sections[f"Endemic equilibrium {position}"] = _equilibrium(other, analysis, "")
    found = analysis.bifurcation
    if found:
        sections[f"Bifurcations as {found.parameter} goes from {found.low:g} to {found.high:g}"] = [
            *findings(found),
            *("{}, from {} to {}: {}".format(*stretch_words(found, each)) for each in found.stretches),
        ]
    sections |= {
        "Positivity and population": region_words(analysis),
        "Existence and Ulam-Hyers stability": existence_words(analysis),
        "Notes": other_notes(analysis),
    }
    blocks = [f"{analysis.model}: {analysis.operator} operator, order ϑ = {order_words(analysis)}"]
    for heading, lines in sections.items():
        wrapped = [_wrap(line) for line in lines]
        if wrapped:
            blocks.append("\n".join([heading, *wrapped]))
    return "\n\n".join(blocks)


def order_words(analysis: Analysis) -> str:
    formula = analysis.subject.operator.variable_order
    return f"{analysis.order:g}" if formula is None else as_text(formula)


def _wrap(line: str) -> str:
    if line.startswith(("R0 =", "LaTeX:")):  # left whole, to be copied
        return f"  {line}"
    filled = textwrap.fill(
        line, _WIDTH, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False
    )
    return filled.replace("\N{NO-BREAK SPACE}", " ")


def _pairs(values: Mapping[str, float]) -> str:
    return ", ".join(
        f"{name} = {value:.6g}".replace(" ", "\N{NO-BREAK SPACE}") for name, value in values.items()
    )


def frozen_words(analysis: Analysis) -> str:
    return "" if analysis.frozen_at is None else f", with the rates frozen at t = {analysis.frozen_at:g}"


def other_notes(analysis: Analysis) -> tuple[str, ...]:
    """All but the first, if that is the one on changing rates."""
    return analysis.notes[analysis.frozen_at is not None :]


def changing_rates(analysis: Analysis) -> Iterator[str]:
    found = analysis.seasons
    if analysis.frozen_at is None:
        yield from ["These do not, so the threshold over a period is R0 at order 1."] if found else []
        return
    yield analysis.notes[0].partition(" If the rates repeat")[0] if found else analysis.notes[0]
    if not found:
        return
    if analysis.r0_periodic is None:
        yield "There is no threshold over the period: the infected never leave, or a rate is negative."
        return
    rough = f" ± {found.error:.1g}" if found.error > 1e-6 * found.r0 else ""
    fate = "a few infections die out" if found.r0 < 1 else "a few infections spread"
    yield f"Periodic R0 = {found.r0:.6g}{rough}, over a period of {found.period:g}. So at order 1, {fate}."
    yield f"Averaging the rates instead gives {found.r0_averaged:.6g}, which is not the threshold."
    yield (
        "Below order 1 the memory reaches back past every cycle, so this method does not apply and fractb "
        "knows no exact threshold. Simulate to see."
    )
    if found.r0_least is not None and found.r0_most is not None and analysis.operator == "caputo":
        verdict = "die out" if found.r0_most < 1 else "spread" if found.r0_least > 1 else ""
        yield (
            f"With each rate held at its least and most favourable to infection, R0 is {found.r0_least:.4g} "
            f"and {found.r0_most:.4g}. The model lies between those two at any order, "
            + (
                f"so at order {analysis.order:g} a few infections {verdict}."
                if verdict
                else "which settles nothing here, as 1 does too."
            )
        )


def _reproduction(analysis: Analysis) -> Iterator[str]:
    if analysis.r0 is None:
        yield "There is none; see the notes."
        return
    yield f"R0 = {analysis.r0:.6g}"
    yield from (f"{name} = {value:.6g}" for name, value in analysis.strains.items())
    if analysis.r0_formula is None:
        yield "It has no formula short enough to read."
    else:
        yield f"R0 = {analysis.r0_formula}"
        yield f"LaTeX: R_0 = {analysis.r0_latex}"


def _sensitivity(indices: Mapping[str, float]) -> Iterator[str]:
    width = max(map(len, indices), default=0)
    for name in sorted(filter(indices.get, indices), key=lambda name: -round(abs(indices[name]), 8)):
        yield f"{name:<{width}}  {indices[name]:+.6f}"
    unused = [name for name, index in indices.items() if index == 0]
    if unused:
        yield f"No effect: {', '.join(unused)}"


def _equilibrium(found: Equilibrium | None, analysis: Analysis, absent: str) -> Iterator[str]:
    if found is None:
        yield absent
        return
    yield _pairs(found.state)
    yield from stability_words(found, analysis)


def stability_words(found: Equilibrium, analysis: Analysis) -> Iterator[str]:
    if found.eigenvalues:
        roots = (
            f"{z.real:.4g}±{z.imag:.4g}i" if z.imag else f"{z.real:.4g}"
            for z in found.eigenvalues
            if z.imag >= 0
        )
        yield f"Eigenvalues{frozen_words(analysis)}: {', '.join(roots)}"
    if found.stable is not None:
        highest = 2 if analysis.subject.operator.passes_one else 1
        yield f"{'Stable' if found.stable else 'Unstable'} at this order, by the test {analysis.criterion}."
        if found.critical_order:
            yield f"The critical order is {found.critical_order:.6g}: it is stable only below that."
        else:
            verdict = "stable" if found.stable else "unstable"
            yield f"There is no critical order: it is {verdict} at every order up to {highest}."
    yield from found.notes


def region_words(analysis: Analysis) -> Iterator[str]:
    region = analysis.region
    for name in beyond_the_bounds(analysis.subject)[:1]:
        yield f"The usual arguments do not cover {name}, so check the signs and the total in a simulation."
        yield from region.creates_people
        return
    if region.can_go_negative:
        yield f"{', '.join(region.can_go_negative)} can lose people while empty, and so can go negative."
    else:
        yield "No compartment loses people while empty, so none goes negative."
    total = " + ".join(region.counted)
    if region.conserved:
        yield "Nobody enters or leaves on balance: the population is constant."
    if region.bound is None:
        yield f"{total} starts at {region.initial_total:.6g} and has no bound: it can grow at any size."
    else:
        yield f"{total} starts at {region.initial_total:.6g} and never passes {region.bound:.6g}."
    if analysis.operator != "caputo" and analysis.order < 1:
        is_printed = analysis.subject.operator.is_printed
        difference = "jumps at the start" if is_printed else "subtracts a share of the initial rates"
        yield (
            f"These arguments are for the Caputo operator. This one {difference}, so check the signs in a "
            "simulation."
        )
    yield from region.creates_people


def existence_words(analysis: Analysis) -> Iterator[str]:
    found, unit = analysis.existence, analysis.time_unit
    for name in beyond_the_bounds(analysis.subject)[:1]:
        yield f"The bounds for a constant order of at most 1 do not cover {name}, so none is given."
        return
    if found.lipschitz is None:
        yield "The rates are not Lipschitz on the feasible region, so no bound follows."
        return
    yield (
        f"Lipschitz constant L = {found.lipschitz:.6g} a {unit}, for totals up to {found.population:.6g} "
        f"({'exact' if found.exact else 'the largest slope sampled'}; 1-norm)."
    )
    yield f"Each equation in its own compartment: {_pairs(found.by_compartment)}"
    if found.contraction_time is None or found.ulam_hyers_log10 is None:
        yield "(1 - ϑ) τ L is at least 1, so neither existence nor a Ulam-Hyers bound follows on this region."
        return
    onward = ", and extends step by step while it stays in the region"
    yield f"A unique solution exists by contraction up to t = {found.contraction_time:.4g}{onward}."
    power = found.ulam_hyers_log10
    factor = (
        f"{10**power:.4g}"
        if power < 300
        else f"10^{power:.4g}"
        if math.isfinite(power)
        else "a vast multiple of"
    )
    yield (
        f"Ulam-Hyers: an error of ε in the equations moves the solution by at most {factor} ε "
        f"up to t = {found.horizon:g}."
    )
