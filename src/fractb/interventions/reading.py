"""Reading a programme, and the interventions that it uses."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fractb.errors import InputError, suggestion
from fractb.inference.inputs.spec import Nation
from fractb.interventions.schema import Figure, Intervention, Programme
from fractb.tomlfile import parse_toml, read_text, validate

Entry = str | Path | Mapping[str, Any]
Interventions = Entry | Sequence[Entry]
_BUILT_IN = Path(__file__).parent / "builtin"


def built_in() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUILT_IN.glob("*.toml"))}


def intervention_file(name: str | Path, folder: Path = Path()) -> Path:
    if Path(name).suffix:
        return folder / Path(str(name).replace("\\", "/")).expanduser()
    known = built_in()
    if name not in known:
        raise InputError(f'"{name}" is not a built-in intervention. {suggestion(str(name), known)}')
    return known[str(name)]


def read_intervention(entry: Entry, folder: Path = Path(), source: str = "") -> Intervention:
    """A name, a file, or a table. A table may `use` a name or a file, and change some of its keys."""
    changes: dict[str, Any] = dict(entry) if isinstance(entry, Mapping) else {"use": entry}
    content: dict[str, Any] = {}
    used = changes.pop("use", None)
    if used is not None:
        path = intervention_file(used if isinstance(used, Path) else str(used), folder)
        content = {"name": path.stem} | parse_toml(read_text(path), str(path))
    where = f'{source}{", the" if source else "The"} intervention "{(content | changes).get("name", "")}"'
    own, given = content.get("quantities"), changes.get("quantities")
    if isinstance(own, dict) and isinstance(given, Mapping):
        changes["quantities"] = own | {name: _replacing(own.get(name), new) for name, new in given.items()}
    intervention = validate(Intervention, content | changes, where)
    if isinstance(own, dict) and isinstance(given, Mapping):
        written = str(intervention.model_dump(exclude={"quantities"})) + str(changes["quantities"].values())
        for name in (name for name in given if name not in own and name not in written):
            raise InputError(f'{where}: nothing uses the quantity "{name}". {suggestion(name, own)}')
    return intervention


def with_own_figures(intervention: Intervention, nation: Nation | None) -> Intervention:
    """With a country's figures for the quantities that ask for them."""
    known, quantities = nation.figures if nation else {}, dict(intervention.quantities)
    for name, figure in intervention.quantities.items():
        if figure.of_country and name in known:
            quantities[name] = Figure(
                value=known[name], description=figure.description, source="as reported to WHO"
            )
    return intervention.model_copy(update={"quantities": quantities})


def _replacing(old: Any, new: Any) -> Any:
    """A figure that is changed keeps its description, and loses its source."""
    described = {"description": old.get("description", "").partition(";")[0]} if isinstance(old, dict) else {}
    return described | (dict(new) if isinstance(new, Mapping) else {"value": new})


def read_programme(
    given: Interventions,
    coverages: Mapping[str, Any] | None = None,
    costs: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Programme:
    """From interventions, among which one file of `[[interventions]]` may stand for all that it lists.

    `coverages` and `costs` are by name, and replace the files' own, as do the `settings`.
    """
    content: dict[str, Any] = {}
    found, source = [], "The programme"
    for entry in [given] if isinstance(given, str | Path | Mapping) else given:
        path = intervention_file(entry) if isinstance(entry, str | Path) else None
        table = parse_toml(read_text(path), str(path)) if path else {}
        if path is None or "interventions" not in table:
            found.append(read_intervention(entry))
            continue
        if content:
            raise InputError(f"{source} and {path} are both programmes. Give one.")
        content, source = table, str(path)
        listed = table["interventions"]
        if not isinstance(listed, list) or not all(isinstance(each, str | dict) for each in listed):
            raise InputError(f"{path}: write each intervention under [[interventions]], with two brackets.")
        found += [read_intervention(each, path.parent, source) for each in listed]
    if not found:
        raise InputError(f"{source} has no interventions. Name some, such as screening.")
    costs = dict(costs or {})
    if "treatment" in costs:
        settings["treatment_cost"] = costs.pop("treatment")
    for key, changes in (("coverage", coverages or {}), ("unit_cost", costs)):
        names = [each.name for each in found]
        for name, value in changes.items():
            if name not in names:
                raise InputError(f'"{name}" is not among the interventions. {suggestion(name, names)}')
            place = names.index(name)
            found[place] = read_intervention(found[place].model_dump() | {key: value})
    return validate(Programme, content | settings | {"interventions": found}, source)
