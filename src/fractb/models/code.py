"""A model that is a user's Python function, and not a set of formulas."""

import linecache
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy

from fractb.errors import InputError
from fractb.models.schema import PythonEntry

Function = Callable[..., Any]


@dataclass(frozen=True, eq=False)
class UserFunctions:
    """Those of a `System` take (t, y, p). A `Simulator` has only `main`, which takes (times, p)."""

    main: Function
    outputs: tuple[Function, ...] = ()  # in the order of `UserCode.outputs`
    infections: Function | None = None
    # The results of each function that could be read as formulas, in `t` and `stand_ins`.
    formulas: Mapping[Function, tuple[sympy.Expr, ...]] = field(default_factory=dict)

    @property
    def are_formulas(self) -> bool:
        """Whether the solver can do without calling any."""
        return all(function in self.formulas for function in (self.main, *self.outputs))


@dataclass(frozen=True, eq=False)
class UserCode:
    """What a run folder records of the functions, and the functions themselves if they are at hand."""

    entry: PythonEntry
    given: UserFunctions | None = None

    @property
    def outputs(self) -> tuple[str, ...]:
        return (*self.entry.outputs, *self.entry.flows)

    @property
    def functions(self) -> UserFunctions:
        if self.given is None:
            raise InputError(
                f'This needs the Python function "{self.entry.function}" again, as a run folder holds no '
                "code. The stored results, report and figures do not. In Python, open the run with "
                f"fractb.load_run(FOLDER, model=fractb.{self.entry.kind.capitalize()}(...))."
            )
        return self.given


def stand_ins(array: str, count: int) -> list[sympy.Symbol]:
    """Symbols for the elements of `y` or `p`, which no user's name can be."""
    return [sympy.Symbol(f"{array} {index}", real=True) for index in range(count)]


def name_of(function: Function) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


def plain_function(function: Function) -> Function:
    """The Python function that Numba has compiled, or else the function itself."""
    return getattr(function, "py_func", function)


def is_undefined(error: BaseException) -> bool:
    """Whether a function has only been tried at values where its mathematics fails."""
    # The math module's wording, before Python 3.14 and since.
    is_domain_error = isinstance(error, ValueError) and str(error).startswith(("math domain", "expected a "))
    return is_domain_error or isinstance(error, ArithmeticError)


def located(error: Exception, function: Function) -> InputError:
    """An error that a user's function raised, with its last line in the function's own file."""
    frames = traceback.extract_tb(error.__traceback__)
    code = getattr(plain_function(function), "__code__", None)
    own = [frame for frame in frames if code and frame.filename == code.co_filename] or frames
    file, number = own[-1].filename, own[-1].lineno or 0
    message = f'The function "{name_of(function)}" raised {type(error).__name__}: {error}'
    found = InputError(f"{message}\n  {file}, line {number}\n    {linecache.getline(file, number).strip()}")
    found.__cause__ = error
    return found
