import pytest

import fractb


def test_the_true_order_ranks_first(fixtures):
    runs = {
        f"at {order}": fractb.fit(fixtures / "outbreak.toml", order=order, mcmc=False)
        for order in (0.9, 0.75)
    }
    table = fractb.compare(runs)
    assert list(table.index) == list(fractb.compare(runs, predictive=False).index) == ["at 0.75", "at 0.9"]
    assert table.loc["at 0.9", "difference"] < 0 < table["aic"].diff().iloc[1]


def test_different_data_are_refused(small_run, fixtures, cli):
    shorter = fractb.fit(fixtures / "outbreak.toml", exclude=5, mcmc=False)
    with pytest.raises(fractb.InputError, match=r"30 periods .* 29 periods"):
        fractb.compare([small_run, shorter])
    assert cli("compare", small_run.folder).code == 2
