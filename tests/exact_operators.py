"""Each extended operator on a problem with a closed form or a series, as arguments of `solve`."""

import numpy as np
from scipy.special import gamma, gammaln

TIMES = np.array([0.1, 0.5, 1, 2, 3])


def mittag_leffler(order, z, second=1):
    return sum(z**k / gamma(order * k + second) for k in range(80))


def fractal(order, dimension, rate, t=TIMES):
    """y = 1 + I^ϑ(K t^(K-1) λ y), term by term: a Kilbas-Saigo function."""
    power, coefficient, total = order + dimension - 1, 1.0, np.ones(len(t))
    for n in range(300):
        before = n * power + dimension
        coefficient *= rate * dimension * np.exp(gammaln(before) - gammaln(before + order))
        total += coefficient * t ** ((n + 1) * power)
    return total


def delayed(order, delay, t=TIMES):
    """D y = -y(t - τ) with y = 1 before, by the method of steps."""
    return 1 + sum(
        (-1) ** k * (t - (k - 1) * delay).clip(0) ** (k * order) / gamma(k * order + 1) for k in range(1, 120)
    )


def switched(first, time, second, t=TIMES):
    before = mittag_leffler(first, -(np.minimum(t, time) ** first))
    return before * mittag_leffler(second, -((t - time).clip(0) ** second))


def normalisation(order):
    return 1 - order + order / gamma(order)


def printed(order, power, divisor, t=TIMES):
    """y = 1 - ((1 - ϑ) y + ϑ I y) / B."""
    jump = 1 + (1 - order) / divisor
    return mittag_leffler(power, -order / divisor / jump * t**power) / jump


def printed_fractal(order, power, dimension, divisor, t=TIMES):
    """The same with 1 for -y, times K t^(K-1)."""
    integral = dimension * gamma(dimension) / gamma(dimension + power) * t ** (dimension + power - 1)
    return 1 + ((1 - order) * dimension * t ** (dimension - 1) + order * integral) / divisor


def varying(t=TIMES):
    """y = 1 + I^ϑ(t) (cos t), term by term."""
    order = 0.8 + 0.1 * np.cos(t)
    return 1 + sum((-1) ** k * t ** (2 * k + order) / gamma(2 * k + order + 1) for k in range(30))


AB = {"operator": "atangana-baleanu", "convention": "printed"}
CF = {"operator": "caputo-fabrizio", "convention": "printed"}
# name: (the rate of y, which starts at 1; the order; further arguments; y at TIMES)
CASES = {
    "fractal": ("-y / 2", 0.9, {"fractal": 0.8}, fractal(0.9, 0.8, -0.5)),
    "fractal, steep": ("-y / 2", 0.7, {"fractal": 0.6}, fractal(0.7, 0.6, -0.5)),
    "printed Atangana-Baleanu": ("-y", 0.75, AB, printed(0.75, 0.75, normalisation(0.75))),
    "printed Caputo-Fabrizio": ("-y", 0.75, CF, printed(0.75, 1, 1)),
    "fractal Atangana-Baleanu": (
        "1",
        0.9,
        AB | {"fractal": 0.8},
        printed_fractal(0.9, 0.9, 0.8, normalisation(0.9)),
    ),
    "fractal Caputo-Fabrizio": ("1", 0.9, CF | {"fractal": 0.8}, printed_fractal(0.9, 1, 0.8, 1)),
    "variable order": ("cos(t)", "0.8 + 0.1 * cos(t)", {}, varying()),
    "switch": ("-y", 0.9, {"switch": {0.7: 0.6}}, switched(0.9, 0.7, 0.6)),
    "order 1.4": (
        "-y",
        1.4,
        {"slope": {"y": 0.5}},
        mittag_leffler(1.4, -(TIMES**1.4)) + 0.5 * TIMES * mittag_leffler(1.4, -(TIMES**1.4), 2),
    ),
    "delay": ("-y(t - 0.8)", 0.8, {}, delayed(0.8, 0.8)),
    "short delay": ("-lag(y, 0.03)", 0.8, {}, delayed(0.8, 0.03)),
}
