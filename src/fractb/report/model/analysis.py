"""An analysis as the sections of a page or a paper."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from fractb.analysis.analyze import analyze
from fractb.analysis.bifurcation.wording import findings, stretch_words
from fractb.analysis.equilibria.stability import beyond_the_bounds
from fractb.analysis.paths.phase import phase_portrait
from fractb.analysis.r0.fractions import LONGEST_SHOWN, printed_length
from fractb.analysis.result import (
    Analysis,
    changing_rates,
    existence_words,
    frozen_words,
    other_notes,
    region_words,
    stability_words,
)
from fractb.errors import FractbError
from fractb.models.derive.account import flow_rows
from fractb.models.expressions import names_in
from fractb.models.formulas.notation import as_text, pretty_names
from fractb.models.operator.definition import NAMES
from fractb.report.blocks import Block, Bullets, Cell, Chart, EquationList, Facts, Section, Table, Text
from fractb.report.figures.equilibria import bifurcation_figure, phase_figure
from fractb.report.figures.sweeps import elasticities_figure
from fractb.report.model.diagram import diagram_description, flow_diagram
from fractb.report.model.equations import as_mathml, equations_latex, equations_mathml
from fractb.report.model.strata import strata_facts


def analysis_sections(analysis: Analysis) -> list[Section]:
    parts = {
        ("time", "Rates change with time"): map(Text, changing_rates(analysis)),
        ("model", "The model"): _model(analysis),
        ("r0", "Reproduction number"): _reproduction(analysis),
        ("equilibria", "Equilibria and stability"): _equilibria(analysis),
        ("bifurcations", "Bifurcations"): _bifurcations(with_usual_bifurcation(analysis)),
        ("bounds", "Positivity, existence and bounds"): map(
            Text, [*region_words(analysis), *existence_words(analysis)]
        ),
        ("notes", "Notes"): map(Text, other_notes(analysis)),
    }
    return [Section(*names, blocks) for names, part in parts.items() if (blocks := list(part))]


def with_usual_bifurcation(analysis: Analysis) -> Analysis:
    """Where nothing was varied, the transmission rate is: from zero to past both R0 = 1 and its own value."""
    model, indices = analysis.subject, analysis.elasticities
    if analysis.bifurcation or analysis.frozen_at is not None or not indices or not analysis.r0:
        return analysis
    if beyond_the_bounds(model):
        return analysis
    infecting = set().union(*(names_in(flow.rate) for flow in model.flows if flow.infection))
    name = max(indices, key=lambda name: (name in infecting, round(indices[name], 6)))
    if indices[name] < 0.2:
        return analysis
    value = float(model.resolve(order=analysis.order)[name])
    high = value * max(1.25, (2 / analysis.r0) ** (1 / indices[name]))
    if not 0 < high < float("inf"):
        return analysis
    varied = analyze(model, analysis.order, vary={name: (0.0, float(f"{high:.2g}"))})
    return replace(analysis, bifurcation=varied.bifurcation)


def _number(value: float) -> Cell:
    return Cell(f"{value:.6g}".replace("-", "−") if value else "0", (value,))


def _table(name: str, title: str, header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> Table:
    """Without the columns that are empty throughout."""
    kept = [place for place in range(len(header)) if any(row[place].text for row in rows)]
    return Table(name, title, [header[k] for k in kept], [[row[k] for k in kept] for row in rows])


def _model(analysis: Analysis) -> Iterator[Block]:
    model = analysis.subject.written
    whole, unit = model.base or model, model.time_unit
    scale = model.operator.time_scale
    scaled = "" if scale == 1 else f" The memory's time scale is {scale:g} {unit}s."
    yield Text(
        f"D is the {NAMES[model.operator.kind]} derivative of order ϑ, and time is in {unit}s.{scaled}"
    )
    yield EquationList(equations_mathml(model), equations_latex(model))
    if model.strata:
        yield Facts(strata_facts(model))
    drawn = flow_diagram(model)
    yield Chart("diagram", "Compartments and flows", lambda _: drawn, diagram_description(model), size="own")
    resolved = model.resolve(order=analysis.order)
    for name, title, quantities in (
        (
            "parameters",
            "Parameters",
            [q for q in model.parameters.values() if q.name not in whole.compartments],
        ),
        ("initial", "Initial values", list(model.compartments.values())),
    ):
        rows = [
            [
                Cell(pretty_names(q.name)),
                _number(float(resolved[q.name])),
                Cell(as_text(q.formula) if q.is_derived and not model.strata else ""),
                Cell(q.description),
            ]
            for q in quantities
        ]
        yield from [_table(name, title, ["Name", "Value", "Formula", "Meaning"], rows)] if rows else []
    if model.derivation:
        yield Text("How the equations were read", "heading")
        yield Bullets(analysis.reading)
        flows = [
            [Cell(text.replace("->", "→").replace("*", "·")) for text in row] for row in flow_rows(model)
        ]
        yield replace(_table("flows", "The derived flows", ["Flow", "Rate", "Kind"], flows), folded=True)


def _reproduction(analysis: Analysis) -> Iterator[Block]:
    if analysis.r0 is None:
        yield Text("There is none; see the notes.")
        return
    strains = "".join(f" {name} = {value:.6g}." for name, value in analysis.strains.items())
    yield Text(f"R0 = {analysis.r0:.6g}{frozen_words(analysis)}.{strains}", "lead")
    yield Text("It is the spectral radius of the next-generation matrix at the disease-free state.")
    if analysis.formula is not None and printed_length(analysis.formula) > LONGEST_SHOWN:
        yield Text("Its formula is too long for a page. It is in analysis.json, as text and as LaTeX.")
    elif analysis.formula is not None:
        markup = f"<msub><mi>R</mi><mn>0</mn></msub><mo>=</mo>{as_mathml(analysis.formula)}"
        yield EquationList([f'<math displaystyle="true">{markup}</math>'], f"R_0 = {analysis.r0_latex}")
    indices = {name: index for name, index in (analysis.elasticities or {}).items() if index}
    if indices:
        names = sorted(indices, key=lambda name: -round(abs(indices[name]), 8))
        yield Text("Sensitivity", "heading")
        yield Chart(
            "sensitivity",
            "Sensitivity of R0",
            lambda width: _untitled(elasticities_figure(analysis, width)),
            f"Bars of the sensitivity indices. The largest is that of {names[0]}.",
            size="wide",
        )
        rows = [[Cell(pretty_names(name)), _number(round(indices[name], 6))] for name in names]
        yield Table("indices", "Normalised sensitivity indices", ["Parameter", "Index"], rows, folded=True)


def _untitled(figure: Figure) -> Figure:
    figure.suptitle("")
    return figure


def _equilibria(analysis: Analysis) -> Iterator[Block]:
    found = analysis.equilibria
    count = len(found) - bool(analysis.disease_free)
    names = ["Disease-free"] if analysis.disease_free else []
    names += [f"Endemic {k + 1}" if count > 1 else "Endemic" for k in range(count)]
    if found:
        rows = [[Cell(pretty_names(n)), *(_number(e.state[n]) for e in found)] for n in found[0].state]
        yield Table("equilibria", f"Equilibria{frozen_words(analysis)}", ["Compartment", *names], rows)
        sentences = ([line.rstrip(".") + "." for line in stability_words(e, analysis)] for e in found)
        yield Facts(dict(zip(names, map(" ".join, sentences), strict=True)))
    if not count:
        yield Text("No endemic equilibrium was found.")
    if len(analysis.subject.written.compartments) < 2:
        return
    try:
        portrait = phase_portrait([analysis])
    except FractbError as error:
        yield Text(f"There is no phase portrait. {error}", "aside")
        return
    yield Chart(
        "phase",
        "Phase portrait",
        lambda width: phase_figure(portrait, width),
        f"Trajectories of {portrait.columns[1]} against {portrait.columns[0]}.",
        f"From the model's initial state and others near its equilibria, up to t = {portrait.until:g}.",
        size="wide",
    )


def _bifurcations(analysis: Analysis) -> Iterator[Block]:
    found = analysis.bifurcation
    if not found:
        return
    said = list(findings(found))
    yield from map(Text, said)
    if found.stretches:
        title = f"Equilibria as {pretty_names(found.parameter)} goes from {found.low:g} to {found.high:g}"
        yield Chart(
            "bifurcation", title, lambda w: bifurcation_figure(analysis, width=w), said[0], size="wide"
        )
        rows = [list(map(Cell, stretch_words(found, stretch))) for stretch in found.stretches]
        yield Table("branches", "Stability along each branch", ["Branch", "From", "To", "Verdict"], rows)
