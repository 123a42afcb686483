"""How a result depends on each series, and on each prior, judged at the posterior's peak."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fractb.arrays import Floats
from fractb.inference.optimise.peak import peak_near
from fractb.inference.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Peaks:
    """Points in normal coordinates."""

    whole: Floats  # with every series
    covariance: Floats  # Laplace's, at that point
    without: Floats  # a row for each series that was left out
    gains: Floats  # (left out, series): how far leaving out the first lowers the second's sum of squares


def peaks_without(problem: Problem, draws: Floats, left_out: Sequence[int]) -> Peaks:
    """Refit without each of some series, and without those that are fitted relative to it.

    Args:
        problem: The fit's problem.
        draws: Rows of search coordinates from its posterior, whose mean is the start.
        left_out: Positions among the problem's series.
    """
    space = problem.space
    whole, curvature = peak_near(problem, space.to_normal(draws).mean(axis=0))
    points = [whole]
    for position in left_out:
        counted = np.ones(len(problem.observed), bool)
        for other, (target, columns) in enumerate(zip(problem.targets, problem.columns, strict=True)):
            counted[columns] = other != position and not (target.ratio and target.ratio.whole == position)
        points.append(peak_near(replace(problem, counted=counted), whole)[0])
    residuals = problem.terms(space.from_normal(np.array(points)))[0]
    squares = np.column_stack([(residuals[:, columns] ** 2).sum(axis=1) for columns in problem.columns])
    return Peaks(
        whole, np.linalg.inv(curvature).astype(float), np.array(points)[1:], squares[0] - squares[1:]
    )
