import pandas as pd
import pytest


@pytest.fixture
def places(fixtures, tmp_path):
    """A file of three outbreaks, one under a hostile name, and a series too short to fit."""
    outbreak = pd.read_csv(fixtures / "outbreak.csv")
    lengths = {"North": 30, "South": 24, "=<img src=x>": 20, "Tiny": 2}
    table = pd.concat([outbreak[:days].assign(country=name) for name, days in lengths.items()])
    table.to_csv(tmp_path / "places.csv", index=False)
    return tmp_path / "places.csv"
