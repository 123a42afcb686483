"""Every public function describes each argument, its result and an example."""

import doctest
import inspect
import re

import numpy as np
import pytest

import fractb
from fractb.data.options import DataOptions
from fractb.inference.inputs.keywords import FIELDS, FitKeywords, ReadingKeywords

FUNCTIONS = [name for name in fractb.__all__ if inspect.isfunction(getattr(fractb, name))]


@pytest.mark.parametrize("name", [*FUNCTIONS, "System", "Simulator"])
def test_a_docstring_is_whole_and_true(name):
    public = getattr(fractb, name)
    text = inspect.getdoc(public)
    arguments = text.partition("Args:")[2].partition("\n\n")[0]
    assert re.findall(r"^    \**(\w+):", arguments, re.MULTILINE) == list(
        inspect.signature(public).parameters
    )
    assert "\nExamples:" in text and ("\nReturns:" in text or name not in FUNCTIONS)
    names = {"np": np, name: public}
    examples = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0


def test_editors_and_help_see_every_key_of_a_fit_file():
    assert FitKeywords.__annotations__.keys() == FIELDS.keys() - {"data", "file", "format_version"}
    assert ReadingKeywords.__annotations__.keys() == DataOptions.model_fields.keys()
    assert all(field.description for field in FIELDS.values())
    assert "max_rhat: The R-hat to reach." in fractb.fit.__doc__
