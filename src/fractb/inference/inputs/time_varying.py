"""The tables of a fit file that say how rates move over time, other than by dated changes."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fractb.models.schema import Setting
from fractb.paths import FilePath
from fractb.tomlfile import TomlTable

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Rate = Annotated[float, Field(ge=0, le=1000)]


class Drift(TomlTable):
    """A parameter that wanders. Times and slopes are in the model's time unit."""

    parameter: str
    scale: Setting  # the usual size of its slope
    every: Positive | None = None  # the time between changes of slope; default: an eighth of the data
    persistence: Positive | None = None  # for a slope to decay by a factor e; default: `every`
    trend: Setting = Setting(value=0.0)  # the slope to which it returns
    link: Literal["log", "logit"] = "log"
    knot: Annotated[float, Field(allow_inf_nan=False)] | None = None  # on the data's axis; default: their end
    follows: Literal["incidence", "notifications"] | None = None  # in the forecast of a national fit


class RunIn(TomlTable):
    """A stretch before the first observation, during which some parameters have other values."""

    length: Positive  # in the model's time unit
    parameters: dict[str, float | str] = Field(default_factory=dict)  # formulas may use `t`


class Demography(TomlTable):
    """A table of years that the model's population follows, and the parameters that it drives."""

    births: str = "birth"
    deaths: str = "mu"
    migration: str | None = None
    source: str = ""
    file: FilePath = None
    years: Annotated[tuple[int, ...], Field(max_length=500)] = ()
    population: tuple[Positive, ...] = ()  # in the middle of each year
    birth_rate: tuple[Rate, ...] = ()  # per 1,000 people a year
    death_rate: tuple[Rate, ...] = ()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.file) == bool(self.years or self.population or self.birth_rate or self.death_rate):
            raise ValueError('give either a "file", or "years" and "population".')
        for key in ("population", "birth_rate", "death_rate"):
            count = len(getattr(self, key))
            if count != len(self.years) and (count or key == "population"):
                raise ValueError(f'there are {len(self.years)} years and {count} values of "{key}".')
        if list(self.years) != sorted(set(self.years)):
            raise ValueError("the years must rise.")
        return self
