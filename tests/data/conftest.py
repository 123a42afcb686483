import pytest

from fractb.data.options import DataOptions
from fractb.data.read import read_series


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as `cases.csv` and read it with the given options."""

    def read_content(content, head_count=False, **options):
        path = tmp_path / "cases.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(path, DataOptions(**options), head_count=head_count)

    return read_content


@pytest.fixture
def by_period():
    """A series' values by the names of their periods."""
    return lambda series: dict(
        zip(series.axis.period_names(series.start, series.end), series.value, strict=True)
    )
