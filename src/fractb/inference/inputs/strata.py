"""A fit file's strata, and series that are read level by level."""

from collections.abc import Iterator
from pathlib import Path

from fractb.errors import InputError, suggestion
from fractb.inference.inputs.spec import FitSpec, SeriesSpec
from fractb.inference.inputs.specfile import is_fit_file
from fractb.models.level_names import has_levels
from fractb.models.loading import with_strata
from fractb.models.model import Model
from fractb.models.roles import role_name, usual_observables
from fractb.models.strata.applying import Added
from fractb.models.strata.levels import all_levels, cells, piece_name
from fractb.models.strata.matrices import with_matrix
from fractb.models.strata.reading import StratumLocation
from fractb.models.strata.selection import with_observed
from fractb.tomlfile import read_text


def stratified(spec: FitSpec, model: Model, source: str) -> tuple[FitSpec, Model]:
    """The specification with its matrices and series written out, and the model that it then describes."""
    if spec.strata:
        text = read_text(Path(source)) if is_fit_file(source) and Path(source).is_file() else ""
        places = {name: StratumLocation(source, text, name) for name in spec.strata}
        strata = {name: with_matrix(entry, places[name]) for name, entry in spec.strata.items()}
        spec = spec.model_copy(update={"strata": strata})
        model = with_strata(model, Added([(strata[name], places[name]) for name in strata], spec.parameters))
    if any(entry.by for entry in spec.all_series):
        first, *others = (
            each for entry in spec.all_series for each in _by_level(entry, spec.data, model, source)
        )
        spec = spec.model_copy(update={"data": first, "series": tuple(others)})
    observed = [entry.observe or "" for entry in spec.all_series]
    return spec, with_observed(model, [*observed, *(role_name(model, name) for name in observed)], source)


def level_groups(spec: FitSpec, model: Model) -> Iterator[tuple[slice, tuple[str, ...]]]:
    """For each entry with `by`, where `stratified` puts its levels' series, and their columns of labels."""
    first = 0
    for entry in spec.all_series:
        count = len(list(cells(all_levels(model.strata, entry.by)))) if entry.by else 1
        if entry.by:
            yield slice(first, first + count), tuple(entry.by.values())
        first += count


def _by_level(entry: SeriesSpec, first: SeriesSpec, model: Model, source: str) -> list[SeriesSpec]:
    """One series for each level, from the rows that the columns in `by` label with it."""
    given = entry.model_dump(exclude_unset=True, exclude={"by"})
    if entry.file is None and first.by:  # [data] becomes one level's series, whose rows these do not share
        given["where"] = entry.where if "where" in given else first.where
    if not entry.by:
        return [SeriesSpec.model_validate(given)]
    for name in entry.by:
        known = [stratum.name for stratum in model.strata]
        if name not in known:
            raise InputError(f'{source}, by: "{name}" is not a stratum. {suggestion(name, known)}')
    named = [entry.column] if entry.column in model.observables else usual_observables(model, False)
    whole = entry.observe or next(iter(named), None)
    if not whole or has_levels(whole):
        raise InputError(f'{source}, by: set "observe" to the name that all the levels share, with no [...].')
    return [
        SeriesSpec.model_validate(
            given
            | {
                "observe": piece_name(whole, cell, model.strata),
                "where": given.get("where", {}) | {entry.by[name]: level for name, level in cell.items()},
            }
        )
        for cell in cells(all_levels(model.strata, entry.by))
    ]
