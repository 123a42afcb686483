"""Top-level keys that do nothing in some kinds of fit."""

from collections.abc import Iterator

from fractb.inference.inputs.load import Inputs
from fractb.inference.inputs.spec import FitSpec, SamplerSpec
from fractb.inference.problem.pandemic import fallen_periods, in_fall_years
from fractb.inference.problem.problem import Problem
from fractb.inference.problem.r0 import why_no_r0_of
from fractb.models.operator.orders import PREFIX
from fractb.runs.settings.objection import Objection


def idle_options(inputs: Inputs, problem: Problem) -> Iterator[Objection]:
    spec = inputs.spec
    yield from _of_sampler(spec)
    yield from _of_memory(inputs, problem)
    yield from _of_covid(spec, problem)
    yield from idle_discrepancy(spec)
    if spec.likelihood and all(target.likelihood != spec.likelihood for target in problem.targets):
        yield Objection(
            (),
            f"likelihood: no series gets {spec.likelihood}, as each has its own, or bounds, or is a cohort. "
            "Set it under the series, or remove it.",
            because=("likelihood", "relative_error", "at_risk"),
        )
    if "power" in spec.check and (problem.order.prior is None or (~problem.is_noise).sum() < 2):
        yield Objection(
            ("check",),
            'check: "power" needs one order for the whole system to be estimated, and a parameter besides. '
            "Give each a prior, or remove the check.",
            because=("order", "parameters"),
        )
    reason = why_no_r0_of(problem) if spec.published_r0 else None
    if reason:
        text = f"published_r0: the fit has no R0 to set it beside. {reason}"
        yield Objection(("published_r0",), text, because=("model", "order"), harmless=True)
    table = spec.demography
    if table and table.migration and not table.birth_rate and not spec.nation:
        yield Objection(
            ("demography",),
            f'demography: "{table.migration}" is not driven, as migration cannot be told from births without '
            'a "birth_rate". Add that, or remove "migration".',
        )


def idle_discrepancy(spec: FitSpec) -> Iterator[Objection]:
    if spec.is_cohort and spec.discrepancy == "trend":
        yield Objection(("discrepancy",), "discrepancy: a cohort's risk takes no trend. Remove it.")


def _of_sampler(spec: FitSpec) -> Iterator[Objection]:
    given = [key for key, usual in SamplerSpec() if getattr(spec.sampler, key) != usual]
    if given and not spec.mcmc:
        yield Objection(
            ("sampler", *given),
            f"{', '.join(given)}: the sampler does not run without MCMC. Remove that, or turn MCMC on.",
            because=("mcmc",),
            harmless=True,
        )


def _of_memory(inputs: Inputs, problem: Problem) -> Iterator[Objection]:
    spec, order = inputs.spec, problem.order
    own = [quantity for name, quantity in problem.model.parameters.items() if name.startswith(PREFIX)]
    operator, usual = problem.model.operator, inputs.model.operator
    if spec.convention == "printed" and not operator.is_printed:
        text = (
            "convention: it changes nothing for the Caputo operator. Remove it, or choose another operator."
        )
        yield Objection(("convention",), text, because=("operator",), harmless=True)
    tried = spec.order if isinstance(spec.order, tuple) else ()
    has_memory = min(tried, default=1) < 1 or any(
        each.prior or float(each.formula) < 1 for each in (order, *own)
    )
    if has_memory or operator.formulas or operator.passes_one:
        return
    for key, own_value in (("operator", usual.kind), ("time_scale", usual.time_scale)):
        if getattr(spec, key) not in (None, own_value):
            yield Objection(
                (key,),
                f"{key}: it changes nothing at order 1, where the derivative is the ordinary one. Remove it, "
                "or give another order.",
                because=("order",),
                harmless=True,
            )


def _of_covid(spec: FitSpec, problem: Problem) -> Iterator[Objection]:
    main = problem.main
    if spec.covid == "passing" and not main.series.axis.calendar:
        yield Objection(
            ("covid",), "covid: the data's times are not dates, so 2020 is not among them. Remove it."
        )
    elif spec.covid == "passing" and spec.data.disrupted and fallen_periods(main).any():
        yield Objection(
            ("covid",),
            'covid: only the periods named as "disrupted" are set aside, and the fall goes beyond them. Name '
            "its periods there too, or remove one of the two.",
            because=("disrupted",),
        )
    elif spec.covid == "passing" and not main.disrupted.any():
        text = "covid: no fall in 2020-2021 is among the fitted periods, so nothing is set aside."
        yield Objection(("covid",), text, because=("years", "exclude", "country"), harmless=True)
    elif spec.covid == "lasting" and in_fall_years(main.series)[main.disrupted].any():
        yield Objection(
            ("covid",),
            'covid: "lasting" would fit 2020-2021, but "disrupted" sets periods of them aside. Keep one.',
            because=("disrupted",),
        )
