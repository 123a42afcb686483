"""A model's equations as text, LaTeX and MathML."""

import html
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import sympy
from sympy.printing.mathml import MathMLPresentationPrinter

from fractb.models.expressions import names_in, symbol
from fractb.models.formulas.notation import (
    GainsFirst,
    as_latex,
    as_text,
    compartments_last,
    latex_name,
    name_parts,
    pretty_names,
    tidy,
    with_pi,
)
from fractb.models.level_names import has_levels, levels_in, without_levels
from fractb.models.model import Model

_LONGEST_LINE = 60  # characters of an equation as text, beyond which its LaTeX breaks
_FUNCTION_NAMES = {"Larger": "max", "Step": "step", "Lag": "lag", "Total": "total", "Contacts": "contacts"}
_OPERATOR_MARKS = {"caputo": "C", "caputo-fabrizio": "CF", "atangana-baleanu": "ABC"}


class Equation(NamedTuple):
    name: str
    is_derivative: bool
    gains: list[sympy.Expr]
    losses: list[sympy.Expr]


def model_equations(model: Model) -> list[Equation]:
    """One equation a compartment, as the file writes the rates, then the definitions that those use."""
    model, equations = model.base or model, []
    for name in model.compartments:
        own, leaving = symbol(name), [flow.written for flow in model.flows if flow.source == name]
        per_head = [rate / own for rate in leaving if own in sympy.Mul.make_args(rate)]
        losses = [rate for rate in leaving if own not in sympy.Mul.make_args(rate)]
        losses += [tidy(sympy.Add(*per_head)) * own] if per_head else []
        equations.append(Equation(name, True, [f.written for f in model.flows if f.target == name], losses))
    formulas = {
        **model.definitions,
        **{flow.name: flow.written for flow in model.flows},
        **model.time_varying,
    }
    shown = set(model.compartments)
    for equation in equations:  # grows as definitions bring in others
        used = set().union(*map(names_in, equation.gains + equation.losses))
        for name in sorted(used & formulas.keys() - shown):
            shown.add(name)
            equations.append(Equation(name, False, [formulas[name]], []))

    def readable(terms: list[sympy.Expr]) -> list[sympy.Expr]:
        return [compartments_last(term, model.compartments) for term in terms]

    return [e._replace(gains=readable(e.gains), losses=readable(e.losses)) for e in equations]


def _terms(
    equation: Equation, write: Callable[[sympy.Expr], str], plus: str, minus: str, bracket: str
) -> list[str]:
    """The right side's terms, each with its sign."""

    def signed(term: sympy.Expr, sign: str, first: bool) -> str:
        plain = first and sign == plus
        enclose = not plain and (term.as_coeff_Mul()[0] < 0 or (term.is_Add and sign == minus))
        return ("" if plain else sign) + (bracket % write(term) if enclose else write(term))

    terms = [(term, plus) for term in equation.gains] + [(term, minus) for term in equation.losses]
    terms = terms or [(sympy.S.Zero, plus)]
    return [signed(term, sign, place == 0) for place, (term, sign) in enumerate(terms)]


def equations_text(model: Model) -> str:
    equations = model_equations(model)
    sides = [f"D {e.name}" if e.is_derivative else e.name for e in equations]
    return "\n".join(
        f"{side:<{max(map(len, sides))}} = "
        + "".join(_terms(equation, as_text, " + ", " - ", "(%s)")).strip()
        for side, equation in zip(sides, equations, strict=True)
    )


def equations_latex(model: Model) -> str:
    """An `aligned` environment, for use in display mathematics with amsmath."""
    mark, order = _OPERATOR_MARKS[model.operator.kind], r"\vartheta"
    if model.operator.variable_order is not None:
        order += "(t)"
    if model.operator.fractal is not None:
        mark, order = f"FF-{mark}".replace("-", r"\mbox{-}"), f"{order}, K"
    operator = rf"{{}}^{{\mathrm{{{mark}}}}}D^{{{order}}} "
    lines = []
    for equation in model_equations(model):
        if not equation.is_derivative and len(as_text(equation.gains[0])) > _LONGEST_LINE:
            terms = sympy.Add.make_args(equation.gains[0])
            losses = [-term for term in terms if term.could_extract_minus_sign()]
            equation = equation._replace(
                gains=[t for t in terms if not t.could_extract_minus_sign()], losses=losses
            )
        lines.append(f"{operator * equation.is_derivative}{latex_name(equation.name)} &=")
        length = 0
        texts = _terms(equation, lambda term: pretty_names(as_text(term)), "+", "-", "(%s)")
        for text, latex in zip(
            texts, _terms(equation, as_latex, "+ ", "- ", r"\left(%s\right)"), strict=True
        ):
            if length and length + len(text) > _LONGEST_LINE:
                lines.append(r"&\quad {}")
                length = 0
            lines[-1] += f" {latex}"
            length += len(text) + 1
    return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"


def equations_mathml(model: Model) -> list[str]:
    """One `<math>` element an equation, safe to place in a page as it is."""
    operator = "<msup><mi>D</mi><mi>ϑ</mi></msup>"
    bracket = "<mrow><mo>(</mo>%s<mo>)</mo></mrow>"
    return [
        f'<math displaystyle="true">{operator * equation.is_derivative}'
        f"{as_mathml(symbol(equation.name))}<mo>=</mo>"
        f"{''.join(_terms(equation, as_mathml, '<mo>+</mo>', '<mo>−</mo>', bracket))}</math>"
        for equation in model_equations(model)
    ]


def as_mathml(expression: sympy.Expr) -> str:
    """The contents of a `<math>` element."""
    markup = (
        _MathML()
        .doprint(with_pi(expression))
        .replace("<mo>&InvisibleTimes;</mo>", '<mspace width="0.17em"></mspace>')
    )
    markup = re.sub(r"&(?!lt;|gt;|amp;|quot;)\w+;", lambda entity: html.unescape(entity[0]), markup)
    return markup.replace("<mo>-</mo>", "<mo>−</mo>")


class _MathML(GainsFirst, MathMLPresentationPrinter):
    def _element(self, tag: str, *children: Any) -> Any:
        element = self.dom.createElement(tag)
        for child in children:
            if isinstance(child, str):  # SymPy writes text nodes as they are
                child = self.dom.createTextNode(html.escape(child))
            element.appendChild(child)
        return element

    def _print_Symbol(self, sym: sympy.Symbol, style: str = "plain") -> Any:
        base, subscript = name_parts(without_levels(sym.name))
        name = self._element("mi", base)
        if subscript:
            name = self._element(
                "msub", name, self._element("mn" if subscript.isdigit() else "mi", subscript)
            )
        if has_levels(sym.name):
            name = self._element("msup", name, self._element("mtext", ",".join(levels_in(sym.name))))
        return name

    def mathml_tag(self, e: sympy.Basic) -> str:
        return _FUNCTION_NAMES.get(type(e).__name__) or super().mathml_tag(e)
