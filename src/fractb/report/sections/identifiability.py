"""What the data determine, and how much rests on the priors and the first period."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from fractb.report import words
from fractb.report.blocks import Block, Bullets, Cell, Chart, SideBySide, Table, Text
from fractb.report.figures import distributions
from fractb.report.view import Results
from fractb.results.checks import Refit
from fractb.results.parameters import (
    LocalOptimum,
)
from fractb.text import in_words

_MOST_LISTED = 8
_MOST_OPTIMA = 5
_REFITS = {"priors": "With other priors", "start": "From a later start"}


def blocks(results: Results) -> Iterator[Block]:
    found = results.summary.identifiability
    if results.run.inputs.spec.drifts:
        yield Text(
            "With rates that drift there are more unknowns than the data can fix, by design. The priors "
            "limit the rest, and every interval carries what they leave open.",
            "lead",
        )
    else:
        yield from _combinations(found.undetermined_combinations)
    optima = found.other_optima
    if optima:
        yield _optima(results, optima)
    profiled = [name for name in results.summary.profiles if name != "order"]
    if profiled:
        yield Text("Profile likelihoods", "heading")
        yield Text(
            "Each value is held in turn while the rest are refitted under their priors. A curve that rises "
            "past the line on both sides means that the data and those priors bound that quantity."
        )
        yield SideBySide([profile_chart(results, name) for name in profiled])
    for check, title in _REFITS.items():
        rows = getattr(results.summary.checks, check)
        if rows:
            yield _refits(results, check, title, rows)
    yield _movement(results)


def profile_chart(results: Results, name: str) -> Chart:
    curve, label = results.summary.profiles[name], words.shown(name)
    lower, upper = (limit is not None and words.number(limit) for limit in (curve.lower, curve.upper))
    if lower and upper:
        reading = f"Values from {lower} to {upper} fit within the 95% limit."
    elif lower or upper:
        reading = (
            f"Every value tried {f'above {lower}' if lower else f'below {upper}'} fits within the 95% limit."
        )
    else:
        reading = "Every value tried fits within the 95% limit."
    return Chart(
        f"profile-{name}",
        f"Profile likelihood of {label}",
        partial(distributions.profile, label, curve),
        f"Loss of fit against {label}. {reading}",
        reading,
    )


def _combinations(combinations: Sequence[Mapping[str, float]]) -> Iterator[Block]:
    if not combinations:
        yield Text("Near the estimate, the data say more than the priors about every combination.", "lead")
        return
    count = len(combinations)
    yield Text(
        f"The data leave {count} combination{'s' if count > 1 else ''} of the unknowns open. Each of these "
        "moves changes the fit so little that only the priors limit it.",
        "lead",
    )
    more = [f"And {count - _MOST_LISTED} more, listed in summary.json."] if count > _MOST_LISTED else []
    yield Bullets([*map(_move, combinations[:_MOST_LISTED]), *more])


def _move(loadings: Mapping[str, float]) -> str:
    if len(loadings) == 1:
        return f"Changing {words.shown(*loadings)} alone."
    up, down = ([words.shown(n) for n, size in loadings.items() if sign * size > 0] for sign in (1, -1))
    return f"Raising {in_words(up)}{f' while lowering {in_words(down)}' if down else ' together'}."


def _optima(results: Results, every: Sequence[LocalOptimum]) -> Table:
    optima, best = every[:_MOST_OPTIMA], results.summary.identifiability.best_optimum
    rows = [
        [Cell("Extra deviance"), Cell(""), *(words.number_cell(each.extra_deviance) for each in optima)],
        *(
            [
                Cell(words.shown(name)),
                words.number_cell(best[name]),
                *(words.number_cell(each.values[name]) for each in optima),
            ]
            for name in best
        ),
    ]
    header = ["Parameter", "Best optimum", *(f"Optimum {place + 2}" for place in range(len(optima)))]
    caption = f"The best {len(optima)} of {len(every)} are shown." * (len(every) > len(optima))
    return Table(
        "optima", "Other optima that fit about as well", header, rows, caption, folded=len(rows) > 12
    )


def _refits(results: Results, check: str, title: str, rows: Sequence[Refit]) -> Table:
    shown = {"order": "Order"} | ({"r0": "R0"} if results.has_r0 else {})
    return Table(
        f"refits-{check}",
        title,
        ["Fit", *(f"{name} ({results.interval})" for name in shown.values())],
        [
            [
                Cell(words.capital(row.label) + (", not converged" if failed else ""), flagged=failed),
                *(words.interval_cell(getattr(row, key)) for key in shown),
            ]
            for row in rows
            for failed in [row.converged is False]
        ],
        "Each row is a whole new fit. A result that moves between rows rests on that choice.",
    )


def _movement(results: Results) -> Table:
    return Table(
        "identifiability",
        "How far each unknown moved from its prior",
        ["Parameter", "Prior variance removed", "Shift, in prior standard deviations", "Determined"],
        [
            [
                Cell(words.shown(name)),
                words.number_cell(entry.contraction, lambda share: f"{words.whole(100 * share)}%"),
                words.number_cell(entry.shift, words.decimals),
                Cell("yes" if entry.determined else "no", flagged=not entry.determined),
            ]
            for name, entry in results.summary.unknowns.items()
        ],
        "A negative share means that the posterior is wider than the prior.",
        folded=True,
    )
