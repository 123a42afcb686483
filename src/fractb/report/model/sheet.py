"""Models described in plain text."""

import textwrap
from collections.abc import Iterable, Sequence

from fractb.models.derive.account import flow_rows, reading
from fractb.models.formulas.notation import as_text
from fractb.models.loading import built_in_names, load_model
from fractb.models.model import Model, Quantity
from fractb.report.model.equations import equations_text
from fractb.report.model.strata import strata_facts


def aligned(rows: Iterable[Sequence[str]], indent: str = "") -> str:
    """Rows of cells as columns of text. A column that is empty throughout is left out."""
    columns = [column for column in zip(*rows, strict=True) if any(column)]
    widths = [max(map(len, column)) for column in columns]
    lines = ("  ".join(map(str.ljust, row, widths)) for row in zip(*columns, strict=True))
    return "\n".join((indent + line).rstrip() for line in lines)


def _paragraphs(texts: Iterable[str]) -> str:
    return "\n".join(
        textwrap.fill(text, 100, initial_indent="  ", subsequent_indent="    ") for text in texts
    )


def built_in_list() -> str:
    return aligned((name, load_model(name).description) for name in built_in_names())


def model_sheet(model: Model) -> str:
    """A model's source, equations, values and what can be observed."""

    def table(quantities: Iterable[Quantity]) -> str:
        rows = [
            (
                q.name,
                as_text(q.formula) if q.is_derived else f"{float(q.formula):.10g}",
                "infected" if q.name in (model.base or model).infected else "",
                str(q.prior or ""),
                q.description,
            )
            for q in quantities
        ]
        return aligned(rows, "  ")

    national = {**model.national.parameters, **model.national.compartments} if model.national else {}
    estimated = [
        (name, setting.prior, setting.description or getattr(model.quantities.get(name), "description", ""))
        for name, setting in national.items()
        if setting.prior
    ]
    whole = model.base or model
    observed = ", ".join(n for n in model.observables if n not in (*whole.compartments, *model.pieces))
    kind = model.operator.kind
    sections = {
        f"Equations (D is the {kind} derivative; time is in {model.time_unit}s)": textwrap.indent(
            equations_text(model), "  "
        ),
        "Flows derived from the equations": aligned(flow_rows(model), "  ") if model.derivation else "",
        "How the equations were read": _paragraphs(reading(model)),
        "Strata": _paragraphs(strata_facts(model).values()),
        "Compartments and initial values": table(whole.compartments.values()),
        "Parameters": table(q for q in model.parameters.values() if q.name not in whole.compartments),
        "Estimated in a national fit": aligned(estimated, "  "),
        "Flows and definitions that can be observed": textwrap.indent(textwrap.fill(observed, 98), "  "),
    }
    heading = "\n".join(
        filter(None, [": ".join(filter(None, [model.name, model.description])), model.citation])
    )
    return "\n\n".join([heading, *(f"{title}\n{body}" for title, body in sections.items() if body)])
