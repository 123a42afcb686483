"""The two steps that strata add to loading a model: one before its formulas are read, and one after."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import sympy

from fractb.errors import InputError, suggestion
from fractb.models.expressions import NAME, names_in
from fractb.models.level_names import has_levels
from fractb.models.model import Model
from fractb.models.schema import ModelFile, Setting, StratumEntry
from fractb.models.settings import with_settings
from fractb.models.strata.expansion import stratify
from fractb.models.strata.levels import Stratum, split_name
from fractb.models.strata.mixing import says_who_meets, uses_contacts, with_contacts
from fractb.models.strata.reading import StratumLocation, read_strata
from fractb.models.strata.variation import Variation


@dataclass(frozen=True)
class Added:
    """What a fit file adds to a model: strata, and the settings from which they may take new parameters."""

    strata: Sequence[tuple[StratumEntry, StratumLocation]] = ()
    parameters: Mapping[str, Setting] = field(default_factory=dict)


class Stratifying:
    def __init__(self, file: ModelFile, text: str, source: str, added: Added) -> None:
        self.given, self.source, self.added = file, source, added
        self.entries = [(entry, StratumLocation(source, text, name)) for name, entry in file.strata.items()]
        self.entries += added.strata

    def whole_file(self) -> ModelFile:
        """The file for one population, with every name that the strata bring."""
        file = self.given
        definitions = file.definitions | {n: f for e, _ in self.entries for n, f in e.definitions.items()}
        parameters: dict[str, Setting] = {
            n: s for n, s in file.parameters.items() if not self._is_of_level(n)
        }
        compartments = {name: s for name, s in file.compartments.items() if not self._is_of_level(name)}
        wanted = _words([entry.model_dump() for entry, _ in self.added.strata])
        offered = {n: s for n, s in self.added.parameters.items() if n not in compartments}
        while new := [name for name in offered if name in wanted and name not in parameters]:
            parameters |= {name: offered[name] for name in new}
            wanted |= _words([offered[name].value for name in new])
        others = (*file.outputs.others, *(name for entry, _ in self.entries for name in entry.outputs))
        outputs = file.outputs.model_copy(update={"others": others})
        tables = {"definitions": definitions, "parameters": parameters, "compartments": compartments}
        file = file.model_copy(update=tables | {"outputs": outputs})
        used = _words([file.model_dump(include={"flows", "equations"}), definitions])
        used |= _words([[setting.value for setting in parameters.values()]])
        used |= _words(
            [[e.model_dump(exclude={"parameters"}), [*e.parameters.values()]] for e, _ in self.entries]
        )
        for entry, place in self.entries:
            for name, settings in entry.parameters.items():
                if name in parameters:
                    continue
                if name not in used or name in (*compartments, *definitions) or name in _words(settings):
                    raise InputError(
                        f'{place(f"parameters.{name}")}: the model has no parameter "{name}". '
                        f"{suggestion(name, parameters, 40)}"
                    )
                parameters[name] = Setting(value=1.0)  # every level has its own, so this is never used
        return file

    def _is_of_level(self, name: str) -> bool:
        return bool(self.entries) and has_levels(name)

    def expanded(self, model: Model, written: Mapping[str, sympy.Expr], keys: Sequence[str]) -> Model:
        """`written` holds the definitions, and the flows under their `keys`, with their marks of levels."""
        strata = read_strata(model, self.entries)
        self._check_levels_named(model, strata, written)
        if not strata:
            return model
        base = replace(
            model,
            definitions={name: written[name] for name in model.definitions},
            flows=tuple(replace(f, written=written[key]) for f, key in zip(model.flows, keys, strict=True)),
        )
        mixed = [place for entry, place in self.entries if entry.mixing]
        if not says_who_meets(base) and (mixed or not self.given.strata):
            base = with_contacts(base)
        if mixed and not uses_contacts(base):
            raise InputError(
                f"{mixed[0]('mixing')}: no rate uses the matrix. Write contacts(...) in the rate of "
                "infection, as in beta * S * contacts(I / N)."
            )
        of_levels = (
            {name: setting for name, setting in table.items() if self._is_of_level(name)}
            for table in (self.given.parameters, self.given.compartments)
        )
        return with_settings(stratify(base, strata), next(of_levels), next(of_levels), f"{self.source}, ")

    def _check_levels_named(
        self, model: Model, strata: Sequence[Stratum], written: Mapping[str, sympy.Expr]
    ) -> None:
        formulas = {
            **written,
            **{f"a move of {s.name}, {i}": m.rate for s in strata for i, m in enumerate(s.moves, 1)},
        }
        variation = Variation(model, strata, {})
        for key, formula in formulas.items():
            for name in (name for name in names_in(formula) if has_levels(name)):
                base, named = split_name(name, strata, f"{self.source}, {key}")
                divided = variation.covering.get(base, variation.flows.get(base, named.keys()))
                missing = sorted(named.keys() - divided)
                if missing:
                    raise InputError(
                        f'{self.source}, {key}: "{base}" is not divided by {missing[0]}. Remove that level '
                        f'from "{name}".'
                    )


def _words(content: object) -> set[str]:
    """Every name that the texts among some settings hold."""
    if isinstance(content, Setting):
        return _words(content.value)
    if isinstance(content, Mapping):
        return _words(list(content.values()))
    if isinstance(content, list | tuple):
        return set().union(*map(_words, content))
    return set(re.findall(NAME, content)) if isinstance(content, str) else set()
