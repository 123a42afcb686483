"""How a file's equations were read, for the user to check or to edit."""

import json
import re
from typing import Any

from fractb.models.formulas.notation import as_text, compartments_last
from fractb.models.model import Flow, Model
from fractb.text import in_words
from fractb.tomlfile import parse_toml


def flow_rows(model: Model) -> list[tuple[str, str, str]]:
    """Each flow's ends, its rate, and whether it is a new infection."""
    model = model.base or model
    return [
        (
            f"{flow.source or '(in)'} -> {flow.target or '(out)'}",
            _rate(model, flow),
            "new infection" if flow.infection else "",
        )
        for flow in model.flows
    ]


def _rate(model: Model, flow: Flow) -> str:
    return as_text(compartments_last(flow.written, model.compartments))


def reading(model: Model) -> list[str]:
    """The choices on which R0 depends, and the terms that did not pair up. Nothing for a file of flows."""
    derivation = model.derivation
    if derivation is None:
        return []
    model = model.base or model
    lines = [f"{doubt} Is it a misprint?" for doubt in derivation.doubts]
    if derivation.guessed_infected and model.infected:
        lines.append(f"Taken as infected: {in_words(model.infected)}. To choose, mark them infected = true.")
    infections = [flow for flow in model.flows if flow.infection]
    if infections:
        listed = in_words([f"{_rate(model, flow)} into {flow.target}" for flow in infections])
        arrows = list(dict.fromkeys(f"{flow.source or ''} -> {flow.target}".strip() for flow in infections))
        change = f" R0 depends on this choice. To change it, add and edit: infections = {_value(arrows)}"
        lines.append(f"Taken as new infections: {listed}.{change * derivation.guessed_infections}")
    if derivation.exits:
        lines.append(f"Taken as deaths or departures, as each arrives nowhere: {in_words(derivation.exits)}.")
    return lines


def as_flows_file(model: Model) -> str:
    """The model's file, with flows in place of any equations."""
    if model.derivation is None:
        return model.text
    file, whole = parse_toml(model.text, model.name), model.base or model
    for key in ("equations", "infections", "flows"):
        file.pop(key, None)
    for name in whole.infected:
        entry = file["compartments"][name]
        file["compartments"][name] = (entry if isinstance(entry, dict) else {"value": entry}) | {
            "infected": True
        }
    flows = (
        {"from": flow.source, "to": flow.target, "rate": _rate(whole, flow), "infection": flow.infection}
        for flow in whole.flows
    )
    lines = [f"# {doubt}" for doubt in model.derivation.doubts]
    lines += [f"{_key(key)} = {_value(value)}" for key, value in file.items() if not isinstance(value, dict)]
    lines += ["", "flows = [", *(f"    {_value({k: v for k, v in f.items() if v})}," for f in flows), "]"]
    for name, table in file.items():
        if isinstance(table, dict):
            lines += ["", f"[{_key(name)}]", *(f"{_key(k)} = {_value(v)}" for k, v in table.items())]
    return "\n".join(lines).lstrip() + "\n"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _value(key)


def _value(value: Any) -> str:
    """On one line, as model files are written. tomli-w would give each compartment a table of its own."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(entry)}" for key, entry in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
