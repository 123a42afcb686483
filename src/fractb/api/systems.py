"""A user's own Python function as a model."""

import hashlib
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from fractb.arrays import Floats
from fractb.errors import FractbWarning, InputError, suggestion
from fractb.inference.forward.simulated import output_of
from fractb.models.code import Function, UserCode, UserFunctions, located, name_of, plain_function
from fractb.models.formulas.tracing import traced
from fractb.models.loading import as_toml, parse_model
from fractb.models.model import Model
from fractb.models.schema import CompartmentEntry, ParameterEntry, TimeUnit
from fractb.solvers.translation.callbacks import is_jitted
from fractb.tomlfile import TomlTable, validate

_TRIAL_TIMES = np.array([0.0, 0.5, 1.0, 2.0, 3.0])


@dataclass(frozen=True, eq=False)
class System:
    """Fractional equations D^ϑ y = rhs(t, y, p), to pass as the `model` of `fit`, `problem` or `simulate`.

    A function of plain arithmetic is read as formulas, and is as quick as a model file. One that branches or
    looks up a table is compiled by Numba if it can be. Otherwise it runs in Python, far more slowly.

    Args:
        rhs: A function of (t, y, p) that returns a rate for each state. `y` and `p` are arrays in the order
            of `initial` and `parameters`, and `t` counts from the first observation.
        initial: Each state's initial value: a number, a formula of the parameters, or a prior.
        parameters: Each one's number, formula or prior, as in a model file, or a SciPy distribution.
        outputs: Named functions of (t, y, p), each read at a time.
        flows: Named functions of (t, y, p), each totalled over a period.
        infected: The states that hold infected people.
        infections: A function of (t, y, p) that returns the new infections of each state, or of each infected
            one. A single number goes to the first infected state. With `infected`, it gives R0.
        jumps: The times at which a rate is discontinuous.
        time_unit: "year", "quarter", "month", "week" or "day".
        name: What reports call it. By default, the function's name.

    Examples:
        >>> from fractb import simulate
        >>> decay = System(lambda t, y, p: -p[0] * y, {"y": 1}, {"k": 1})
        >>> simulate(decay, order=0.5, times=[1])["y"].round(5).tolist()
        [[0.42758]]
    """

    rhs: Function
    initial: Mapping[str, Any]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    outputs: Mapping[str, Function] = field(default_factory=dict)
    flows: Mapping[str, Function] = field(default_factory=dict)
    infected: Sequence[str] = ()
    infections: Function | None = None
    jumps: Sequence[float] = ()
    time_unit: TimeUnit = "year"
    name: str | None = None

    def __post_init__(self) -> None:
        self._checked()

    def to_model(self) -> Model:
        """The model, compiled afresh so that it sees the present values of the function's globals."""
        model, point = self._checked()
        assert model.code is not None
        solved = [self.rhs, *self.outputs.values(), *self.flows.values()]
        every = dict.fromkeys([*solved, *filter(None, [self.infections])])
        formulas = {each: found for each in every if (found := traced(each, [point, _nearby(point)]))}
        if not formulas.keys() >= set(solved):  # the solver takes all as formulas, or none
            formulas = {}
        ready = {each: each if each in formulas else _compiled(each, point) for each in every}
        infections = ready[self.infections] if self.infections else None
        functions = UserFunctions(
            ready[self.rhs], tuple(ready[each] for each in solved[1:]), infections, formulas
        )
        return replace(model, code=UserCode(model.code.entry, functions))

    def _checked(self) -> tuple[Model, tuple[float, Floats, Floats]]:
        """The model without its functions, and the arguments at which they have been tried."""
        infected = [self.infected] if isinstance(self.infected, str) else list(self.infected)
        states = _tables(self.initial, CompartmentEntry, "initial")
        if not states:
            raise InputError('A System needs a state. Give initial values, such as {"S": 990, "I": 10}.')
        for name in infected:
            if name not in states:
                raise InputError(f'infected: "{name}" is not a state. {suggestion(name, states)}')
            states[name]["infected"] = True
        if bool(infected) != (self.infections is not None):
            raise InputError("R0 needs both infected=[...] and infections=. Give both, or neither.")
        entry: dict[str, Any] = {"kind": "system", "outputs": list(self.outputs), "flows": list(self.flows)}
        entry |= {"jumps": [float(time) for time in self.jumps]}
        content = _content(self.rhs, self.parameters, self.time_unit, self.name, entry)
        content["compartments"] = states
        model = parse_model(as_toml(content), "The System")
        point = (0.0, _starts(model, list(states)), _starts(model, list(self.parameters)))
        sizes = [(self.rhs, {len(states)})]
        sizes += [(each, {1}) for each in (*self.outputs.values(), *self.flows.values())]
        if self.infections is not None:
            sizes.append((self.infections, {1, len(infected), len(states)}))
        for function, allowed in sizes:
            _require_size(function, _called(function, *point), allowed)
        if self.infections is not None:
            content["python"]["infections"] = np.size(_called(self.infections, *point))
        with suppress(InputError):
            content["python"]["probe"] = _digest(
                [_called(function, *_nearby(point)) for function, _ in sizes]
            )
        return parse_model(as_toml(content), "The System"), point


@dataclass(frozen=True, eq=False)
class Simulator:
    """Any function of times and parameters, to pass as the `model` of `fit` or `problem`.

    Args:
        function: A function of (times, p) that returns named outputs, as a mapping or a DataFrame, each with
            a number for every time. `times` rise from 0, which is the first observation, and `p` is an array
            in the order of `parameters`. An output at the start of a period is compared with its data.
        parameters: Each one's number, formula or prior, as in a model file, or a SciPy distribution. One
            named "order" is the fractional order, and gets the verdict.
        flows: The outputs that are rates, to be totalled over each period.
        time_unit: "year", "quarter", "month", "week" or "day".
        name: What reports call it. By default, the function's name.

    Examples:
        >>> growth = Simulator(lambda times, p: {"cases": np.exp(p[0] * times)}, {"r": "normal(0, 1)"})
        >>> growth.to_model()
        <Model function: cases>
    """

    function: Function
    parameters: Mapping[str, Any]
    _: KW_ONLY
    flows: Sequence[str] = ()
    time_unit: TimeUnit = "year"
    name: str | None = None

    def __post_init__(self) -> None:
        self.to_model()

    def to_model(self) -> Model:
        """The model, with the outputs that the function returns."""
        if not self.parameters:
            raise InputError('A Simulator needs a parameter, such as {"growth": "normal(0, 1)"}.')
        flows = [self.flows] if isinstance(self.flows, str) else list(self.flows)
        content = _content(self.function, self.parameters, self.time_unit, self.name, {"kind": "simulator"})
        content.setdefault("order", 1.0)
        values = _starts(parse_model(as_toml(content), "The Simulator"), list(self.parameters))
        outputs = self._tried(_TRIAL_TIMES, values)
        for name in (name for name in flows if name not in outputs):
            raise InputError(f'flows: the function returns no "{name}". {suggestion(name, outputs)}')
        for name, fewer in self._tried(_TRIAL_TIMES[::2], values).items():
            scale = np.abs(fewer).max()
            if np.abs(outputs[name][::2] - fewer).max() > 0.02 * scale:  # far above a solver's error
                raise InputError(
                    f'"{name}" at a time depends on which other times are asked for, or on chance. Forecasts '
                    "ask for other times than the data's, so work it out from the time itself."
                )
        content["python"] |= {
            "outputs": [name for name in outputs if name not in flows],
            "flows": flows,
            "probe": _digest(list(outputs.values())),
        }
        model = parse_model(as_toml(content), "The Simulator")
        assert model.code is not None
        return replace(model, code=UserCode(model.code.entry, UserFunctions(self.function)))

    def _tried(self, times: Floats, values: Floats) -> dict[str, Floats]:
        result = _called(self.function, times, values)
        names = list(result.keys()) if hasattr(result, "keys") else []
        if not names or not all(isinstance(name, str) for name in names):
            raise InputError(
                f'The function "{name_of(self.function)}" must return named outputs, such as '
                '{"cases": values}, with one number for each time.'
            )
        return {name: output_of(result, name, times, self.function) for name in names}


def _tables(settings: Mapping[str, Any], schema: type[TomlTable], where: str) -> dict[str, dict[str, Any]]:
    """Settings as a model file would hold them."""
    if not isinstance(settings, Mapping):
        raise InputError(f'{where} must give each value a name, as in {{"k": 0.5}}.')
    tables = {}
    for name, given in settings.items():
        plain = given.item() if isinstance(given, np.generic) else given
        tables[name] = validate(schema, plain, f"{where}.{name}").model_dump(exclude_defaults=True)
    return tables


def _content(
    function: Function, parameters: Mapping[str, Any], unit: str, name: str | None, entry: dict[str, Any]
) -> dict[str, Any]:
    """The model file that a run folder stores."""
    tables = _tables(parameters, ParameterEntry, "parameters")
    own_name = name_of(function).replace("<lambda>", "function")
    entry = entry | {"function": own_name, "arguments": list(tables)}
    order = {"order": tables.pop("order")} if "order" in tables else {}
    return {"name": name or own_name, "time_unit": unit, **order, "parameters": tables, "python": entry}


def _starts(model: Model, names: list[str]) -> Floats:
    order = 1.0
    if model.order and isinstance(model.order.value, float):
        order = model.order.value
    elif model.order:
        order = 0.9
    known = model.resolve(order=order) | {"order": np.array(order)}
    return np.array([float(known[name]) for name in names])


def _nearby(point: tuple[float, Floats, Floats]) -> tuple[float, Floats, Floats]:
    """Arguments away from the start, so that no state is 0 and no terms cancel."""
    return 0.37, 1.01 * point[1] + 0.013, 1.007 * point[2]


def _called(function: Function, *arguments: Any) -> Any:
    if not callable(function):
        raise InputError(f"{function!r} is not a function.")
    try:
        with np.errstate(all="ignore"):
            return plain_function(function)(*(np.copy(each) if np.ndim(each) else each for each in arguments))
    except Exception as error:
        raise located(error, function) from error


def _require_size(function: Function, result: Any, allowed: set[int]) -> None:
    try:
        size = 0 if result is None else np.asarray(result, np.float64).size
    except (TypeError, ValueError):
        size = 0
    if size not in allowed:
        wanted = " or ".join(map(str, sorted(allowed)))
        raise InputError(
            f'The function "{name_of(function)}" returned {size} numbers, and must return {wanted}.'
        )


def _digest(results: list[Any]) -> str:
    """To four digits, which no processor rounds otherwise but by rare chance."""
    numbers = np.concatenate([np.ravel(each) for each in results]).astype(float)
    return hashlib.sha256(" ".join(f"{number:.3e}" for number in numbers).encode()).hexdigest()[:12]


def _compiled(function: Function, point: tuple[float, Floats, Floats]) -> Function:
    """The function as Numba compiles it, if it can. Indices are checked, as Python checks them."""
    import numba

    try:
        compiled = function if is_jitted(function) else numba.njit(function, boundscheck=True)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", numba.NumbaWarning)
            compiled(point[0], point[1].copy(), point[2].copy())
    except Exception:  # Numba raises many kinds for what it cannot compile
        warnings.warn(
            f'Numba cannot compile "{name_of(function)}", so it runs in Python, some 50 times more slowly. '
            "Keep to numbers, NumPy arrays and other Numba functions, or use mcmc=False.",
            FractbWarning,
            stacklevel=2,
        )
        return plain_function(function)
    return compiled
