from dataclasses import replace

import numpy as np
import pytest

from fractb.data.publishers.country import yearly
from fractb.forecast.national.course import incidence_change, past_of, prospect_of
from fractb.forecast.national.lessons import lessons_through
from fractb.forecast.trend import counting_variance
from fractb.inference.inputs.spec import RunningYear

LESSONS, LEVELS = lessons_through(2018), (0.025, 0.5, 0.975)


def prospect(counts, last=2018, gap=0.1, running=None, lessons=LESSONS):
    years = np.arange(last + 1.0 - len(counts), last + 1)
    notified = yearly("notifications", dict(zip(years, map(float, counts), strict=True)), "")
    incidence = notified.scaled(np.exp(gap))
    past = past_of(notified, incidence, years, np.ones(len(years)))
    return prospect_of(lessons, past, last + 1.5 + np.arange(10), np.zeros(10), running)


def medians(*arguments, **options):
    return prospect(*arguments, **options).quantiles(LEVELS)[:, 1]


def test_its_quantiles_are_those_of_its_paths():
    found = prospect(np.linspace(9000, 7000, 15).round())
    paths = found.paths(20_000, np.random.default_rng(1))
    logs = paths.level + paths.noise + np.sqrt(counting_variance(paths.level, 1)) * paths.counting
    assert pytest.approx(found.quantiles(LEVELS), rel=0.02) == np.quantile(np.exp(logs), LEVELS, axis=0).T


def test_a_steady_rise_goes_on_at_first_and_one_jump_does_not():
    rising = (10_000 * 1.06 ** np.arange(15)).round()
    assert rising[-1] < medians(rising)[0] < 1.06 * rising[-1]
    jumped = medians([10_000] * 14 + [15_000])
    assert jumped[0] > 11_000 and jumped.max() < 1.1 * 15_000


def test_a_wide_gap_closes():
    assert medians([10_000] * 15, gap=1)[-1] > 1.15 * medians([10_000] * 15, gap=0)[-1]


def test_a_fall_during_covid_is_expected_to_pass():
    fallen = [10_000] * 14 + [7500]
    assert medians(fallen, last=2020)[1] > 8500 > medians(fallen, last=2018)[1]


def test_the_running_year_moves_the_forecast_and_narrows_it():
    alone = prospect([10_000] * 15).quantiles(LEVELS)
    running = RunningYear(year=2019, notifications=11_000, error=0.02)
    told = prospect([10_000] * 15, running=running).quantiles(LEVELS)
    assert 10_500 < told[0, 1] < 11_000 and told[1, 1] > alone[1, 1]
    assert np.ptp(told[0]) < 0.9 * np.ptp(alone[0])


def test_incidence_follows_notifications_only_where_the_gap_is_narrow():
    lessons, years = replace(LESSONS, incidence_slope=-0.02), np.array([5.0])
    change = incidence_change(lessons, np.full((2, 1), 0.3), np.array([0, 5.0]), np.full(2, -0.02), years)
    assert change[:, 0] == pytest.approx([0.3, -0.1])


def test_lessons_come_from_no_later_year(real_file, monkeypatch):
    monkeypatch.syspath_prepend("datasets")
    from learn_lessons import notifications_loss, pasts

    assert lessons_through(2015) == lessons_through(2014) != lessons_through(2016)
    past, learnt = pasts(real_file("editions/2015"), None), lessons_through(2014)
    for name in ("scale", "usual", "closing", "shock"):
        for factor in (0.7, 1.4):
            other = replace(learnt, **{name: factor * getattr(learnt, name)})
            assert notifications_loss(other, past) > notifications_loss(learnt, past)
