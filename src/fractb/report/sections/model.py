"""The model's diagram and equations."""

from collections.abc import Iterator

from fractb.models.operator.definition import NAMES
from fractb.report import words
from fractb.report.blocks import Block, Chart, EquationList, Facts, Text
from fractb.report.model.diagram import diagram_description, flow_diagram
from fractb.report.model.equations import equations_mathml
from fractb.report.model.strata import strata_facts
from fractb.report.view import Results
from fractb.text import in_words


def blocks(results: Results) -> Iterator[Block]:
    model, described = results.run.inputs.model, results.summary.model
    yield Facts({"Name": described.name, "About": described.description, "Source": described.citation})
    if model.code:
        yield Text(
            f"The model is the Python function {model.code.entry.function}, which this run does not hold. "
            "The results here need no code. A new forecast, or a fit again, needs that function."
        )
        return
    yield Chart(
        "diagram",
        "Compartments and flows",
        lambda _: flow_diagram(model),
        diagram_description(model),
        size="own",
    )
    if model.strata:
        yield Text("Strata", "heading")
        yield Facts(strata_facts(model))
        yield Text("The equations hold within each level, besides the moves between levels.")
    yield Text("Equations", "heading")
    unit, scale, changing = described.time_unit, described.time_scale, results.summary.time_varying
    yield Text(
        words.sentences(
            f"D is the {NAMES[described.operator]} derivative of order ϑ, and time is in {unit}s.",
            f"Each derivative is scaled by a time of {scale:g} {unit}{'s' if scale != 1 else ''}, raised to "
            f"the power ϑ−1, so that rates stay per {unit}.",
            *described.operator_notes,
            f"In this fit, the following change over time: {in_words(changing)}." if changing else "",
        )
    )
    yield EquationList(equations_mathml(model))
