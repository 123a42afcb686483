"""The layout of a model file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictBool, StrictFloat, field_validator, model_validator

from fractb.paths import HoldsPath
from fractb.tomlfile import TomlTable

MAX_COMPARTMENTS = 1_000
MAX_ENTRIES = 10_000  # parameters, definitions or flows
MAX_STRATA = 8
OperatorKind = Literal["caputo", "caputo-fabrizio", "atangana-baleanu"]
MAX_ORDER = 2
TimeUnit = Literal["year", "quarter", "month", "week", "day"]
Limit = Annotated[StrictFloat, Field(allow_inf_nan=True)]


def is_distribution(given: object) -> bool:
    """Whether it is one of SciPy's, or like one."""
    return hasattr(given, "cdf")


class Setting(TomlTable):
    """What is said about one parameter or initial value. A bare number or formula is its `value`.

    A bare prior is its `prior`.
    """

    value: StrictFloat | str | None = None
    prior: str | None = None
    bounds: tuple[StrictFloat, StrictFloat] | None = None
    fixed: StrictBool | None = None
    description: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_value(cls, given: Any) -> Any:
        if isinstance(given, str):
            from fractb.models.priors import is_prior  # late, so that --help needs no SymPy

            if is_prior(given):
                return {"prior": given}
        if is_distribution(given):
            return {"prior": given}
        return given if isinstance(given, dict | Setting) else {"value": given}

    @field_validator("prior", mode="before")
    @classmethod
    def _as_text(cls, given: Any) -> Any:
        if not is_distribution(given):
            return given
        from fractb.models.priors import scipy_prior_text

        return scipy_prior_text(given)

    @model_validator(mode="after")
    def _bounds_in_order(self) -> Self:
        if self.bounds and not self.bounds[0] < self.bounds[1]:
            raise ValueError(
                f"the bounds {list(self.bounds)} are reversed or equal. Put the lower bound first."
            )
        return self


class ParameterEntry(Setting):
    range: tuple[Limit, Limit] | None = None  # what no setting or change may pass: [0, 1] for a share

    @model_validator(mode="after")
    def _range_in_order(self) -> Self:
        if self.range and not self.range[0] < self.range[1]:
            raise ValueError(f"the range {list(self.range)} is reversed or empty. Put the lower end first.")
        return self


class CompartmentEntry(Setting):
    infected: StrictBool = False


class FlowEntry(TomlTable):
    name: str | None = None
    source: str | None = Field(None, alias="from")
    target: str | None = Field(None, alias="to")
    rate: str | StrictFloat
    order: str | StrictFloat | None = None  # makes the stay in `source` a Mittag-Leffler wait
    infection: StrictBool = False
    description: str = ""


class Waiting(TomlTable):
    """How closely flows with their own order are followed. Fewer modes are quicker to solve."""

    span: tuple[StrictFloat, StrictFloat] | None = None  # the times since arrival that matter
    modes: Annotated[int, Field(ge=4, le=60)] | None = None

    @model_validator(mode="after")
    def _span_in_order(self) -> Self:
        if self.span and not 1e-9 <= self.span[0] < self.span[1] <= 1e9:
            raise ValueError("the span needs two times from 1e-9 to 1e9, with the shorter first.")
        return self


def _as_level(given: Any) -> Any:
    return str(given) if type(given) is int else given


Level = Annotated[str, BeforeValidator(_as_level)]
Formulas = tuple[StrictFloat | str, ...]


class MoveEntry(TomlTable):
    name: str | None = None
    source: Level = Field(alias="from")
    target: Level = Field(alias="to")
    rate: str | StrictFloat  # per head
    compartments: tuple[str, ...] | None = None  # default: all that the stratum covers


class StratumEntry(TomlTable):
    levels: Annotated[tuple[Level, ...], Field(min_length=1, max_length=MAX_COMPARTMENTS)]
    compartments: Annotated[tuple[str, ...], Field(min_length=1)] | None = None  # default: all
    within: tuple[Level, ...] = ()  # levels of earlier strata; elsewhere everyone is in the first level
    initial: Formulas | None = None  # default: equal shares
    enter: Level | Formulas | None = None
    mixing: Annotated[tuple[Formulas, ...] | str | None, HoldsPath(lambda text: "." in text)] = None
    moves: Annotated[tuple[MoveEntry, ...], Field(max_length=MAX_ENTRIES)] = ()
    parameters: dict[str, tuple[Setting, ...]] = Field(default_factory=dict, max_length=MAX_ENTRIES)
    definitions: dict[str, str | StrictFloat] = Field(default_factory=dict, max_length=MAX_ENTRIES)
    outputs: tuple[str, ...] = ()  # definitions to forecast


class Outputs(TomlTable):
    """The compartment, flow or definition that plays each role."""

    notifications: str | None = None
    incidence: str | None = None
    deaths: str | None = None
    diagnoses: str | None = None
    prevalence: str | None = None
    population: str | None = None
    others: tuple[str, ...] = ()  # forecast too, under their own names


class NationalScaling(TomlTable):
    """Settings that size the model to a country. Their formulas may use `population` and `cases`."""

    parameters: dict[str, Setting] = Field(default_factory=dict, max_length=MAX_ENTRIES)
    compartments: dict[str, Setting] = Field(default_factory=dict, max_length=MAX_COMPARTMENTS)


def _number_if_one(given: Any) -> Any:
    """Flags arrive as text."""
    try:
        return float(given) if isinstance(given, str) else given
    except ValueError:
        return given


NumberOrPrior = Annotated[Setting, BeforeValidator(_number_if_one)]


class Switch(TomlTable):
    """From `time` the order is another, and memory starts afresh. As text it is `TIME=ORDER`."""

    time: NumberOrPrior
    order: NumberOrPrior

    @model_validator(mode="before")
    @classmethod
    def _from_pair(cls, given: Any) -> Any:
        parts = [part.strip() for part in given.split("=")] if isinstance(given, str) else given
        if not isinstance(parts, list | tuple):
            return given
        if len(parts) != 2 or "" in parts:
            raise ValueError(f"{given!r} is not TIME=ORDER. Write a switch like 10=0.8.")
        return dict(zip(("time", "order"), parts, strict=True))


def _as_switches(given: Any) -> Any:
    if isinstance(given, dict) and given.keys().isdisjoint(Switch.model_fields):
        return list(given.items())  # {time: order}
    return given if isinstance(given, list | tuple) else [given]


class OperatorOptions(TomlTable):
    """The derivative, as flags and as keys of model and fit files. What is not given stays the model's."""

    operator: OperatorKind | None = Field(
        default=None, description="The fractional derivative. Default: the model's."
    )
    time_scale: float | None = Field(
        default=None, gt=0, description="The time scale τ, in the model's time unit."
    )
    convention: Literal["continuous", "printed"] | None = Field(
        default=None,
        description="Solve a non-singular operator as papers print it, with a jump at the start.",
    )
    fractal: NumberOrPrior | None = Field(
        default=None, description="The fractal dimension K: each right-hand side times K t^(K-1)."
    )
    switch: Annotated[tuple[Switch, ...], BeforeValidator(_as_switches), Field(max_length=20)] = Field(
        default=(), description="TIME=ORDER: another order from that time, with memory afresh. Repeatable."
    )
    slope: dict[str, NumberOrPrior] = Field(
        default_factory=dict,
        description="A compartment's initial derivative, at an order above 1. Default: 0.",
    )


class PythonEntry(TomlTable):
    """What a run folder records of a `System` or a `Simulator`. No code is stored, or run."""

    kind: Literal["system", "simulator"]
    function: str
    arguments: tuple[str, ...] = ()  # the names in `p`, among which the order may be
    outputs: tuple[str, ...] = ()
    flows: tuple[str, ...] = ()
    infections: int = 0  # how many numbers the function for new infections returns
    jumps: tuple[float, ...] = ()
    probe: str = ""  # a digest of its values at one point, which tells another function from it


class ModelFile(OperatorOptions):
    format_version: Literal[1] = 1
    name: str | None = None
    description: str = ""
    citation: str = ""
    time_unit: TimeUnit = "year"
    order: Setting | None = None  # of the whole system, in a fit that does not set it
    compartments: dict[str, CompartmentEntry] = Field(default_factory=dict, max_length=MAX_COMPARTMENTS)
    parameters: dict[str, ParameterEntry] = Field(default_factory=dict, max_length=MAX_ENTRIES)
    definitions: dict[str, str | StrictFloat] = Field(default_factory=dict, max_length=MAX_ENTRIES)
    flows: list[FlowEntry] = Field(default_factory=list, max_length=MAX_ENTRIES)
    equations: dict[str, str | StrictFloat] = Field(default_factory=dict, max_length=MAX_COMPARTMENTS)
    infections: list[str] | None = Field(None, max_length=MAX_ENTRIES)  # among the equations' flows
    history: dict[str, str | StrictFloat] = Field(default_factory=dict)  # before t = 0, for delays
    outputs: Outputs = Outputs()
    disease: Literal["tuberculosis"] | None = None  # whose national series teach the forecast of yearly cases
    covid_shock: StrictBool = False  # whether a fall in its cases during COVID-19 is taken to pass
    national: NationalScaling | None = None
    strata: dict[str, StratumEntry] = Field(default_factory=dict, max_length=MAX_STRATA)
    waiting: Waiting = Waiting()
    python: PythonEntry | None = None  # in place of flows

    @model_validator(mode="before")
    @classmethod
    def _infections_under_equations(cls, given: Any) -> Any:
        """Written at the end of a file, the key falls into its last table."""
        equations = given.get("equations") if isinstance(given, dict) else None
        if isinstance(equations, dict) and isinstance(equations.get("infections"), list):
            rest = {name: text for name, text in equations.items() if name != "infections"}
            return given | {"equations": rest, "infections": equations["infections"]}
        return given

    @model_validator(mode="after")
    def _flows_or_equations(self) -> Self:
        if self.python:
            if self.flows or self.equations or self.definitions or self.strata:
                raise ValueError("[python] stands for a function, which takes no formulas. Remove one.")
            return self
        if not self.compartments:
            raise ValueError('the key "compartments" is missing or empty. Add at least one.')
        if self.flows and self.equations:
            raise ValueError("there are both flows and [equations]. Keep one of them.")
        if not self.flows and not self.equations:
            raise ValueError('the key "flows" is missing. Add flows, or a table of [equations].')
        if self.flows and self.infections is not None:
            raise ValueError('"infections" is for [equations]. Mark a flow with infection = true.')
        return self
