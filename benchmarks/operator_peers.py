"""The schemes that papers print for each operator, on equal steps, compiled by Numba.

- `two_step`: Toufik and Atangana, The European Physical Journal Plus 132:444 (2017). With a fractal weight it
  is that of Atangana and Qureshi, Chaos, Solitons & Fractals 123:320 (2019), and with an order for each step
  that of Solís-Pérez, Gómez-Aguilar and Atangana, Chaos, Solitons & Fractals 114:175 (2018).
- `predictor_corrector`: Diethelm, Ford and Freed, Nonlinear Dynamics 29:3 (2002), for orders up to 2. With a
  delay it is that of Bhalekar and Daftardar-Gejji, Journal of Fractional Calculus and Applications 1(5)
  (2011).

Weights are tabulated wherever the order is constant, which papers' own code seldom does.
"""

import math

import numba
import numpy as np

BETA, GAMMA = 0.6, 0.3


@numba.njit(inline="always")
def rates(susceptible, ill, infectious):
    new = BETA * susceptible * infectious
    return -new, new - GAMMA * ill


@numba.njit
def _lagrange_weights(order, count, step, now, before):
    back = np.arange(count + 1.0) ** order
    size = step**order / math.gamma(order + 2)
    for k in range(count):
        now[k] = size * (back[k + 1] * (k + 2 + order) - back[k] * (k + 2 + 2 * order))
        before[k] = size * (back[k + 1] * (k + 1) - back[k] * (k + 1 + order))


@numba.njit(fastmath=True)
def two_step(start, step, powers, gain, direct, dimension):
    """y = y0 + direct w f + gain I^β (w f), with `powers` holding β for each step."""
    count = len(powers) - 1
    y, f = np.empty((2, count + 1)), np.zeros((2, count + 2))
    now, before = np.empty(count), np.empty(count)
    y[:, 0] = start
    _lagrange_weights(powers[0], count, step, now, before)
    for n in range(count):
        weight = dimension * (max(n, 0.5) * step) ** (dimension - 1)  # t = 0 is stepped over
        first, second = rates(y[0, n], y[1, n], y[1, n])
        f[0, n + 1], f[1, n + 1] = weight * first, weight * second
        if n == 0:
            f[:, 0] = f[:, 1]
        if powers[n + 1] != powers[n]:
            _lagrange_weights(powers[n + 1], n + 1, step, now, before)
        for state in range(2):
            total = 0.0
            for j in range(n + 1):
                total += now[n - j] * f[state, j + 1] - before[n - j] * f[state, j]
            y[state, n + 1] = start[state] + direct * f[state, n + 1] + gain * total
    return y


@numba.njit(fastmath=True)
def predictor_corrector(start, step, count, order, lag):
    """`lag` is the delay in steps."""
    y, f = np.empty((2, count + 1)), np.empty((2, count + 1))
    powers = np.arange(count + 2.0) ** order
    higher = powers * np.arange(count + 2.0)
    rectangles = step**order / math.gamma(order + 1) * (powers[1:] - powers[:-1])
    size = step**order / math.gamma(order + 2)
    trapezoids = size * (higher[2:] - 2 * higher[1:-1] + higher[:-2])
    y[:, 0] = start
    f[0, 0], f[1, 0] = rates(start[0], start[1], start[1])
    known = np.empty(2)
    for n in range(count):
        for state in range(2):
            guess, total = (
                rectangles[n] * f[state, 0],
                size * (higher[n] - (n - order) * powers[n + 1]) * f[state, 0],
            )
            for j in range(1, n + 1):
                guess += rectangles[n - j] * f[state, j]
                total += trapezoids[n - j] * f[state, j]
            y[state, n + 1], known[state] = start[state] + guess, start[state] + total
        first, second = rates(y[0, n + 1], y[1, n + 1], y[1, max(n + 1 - lag, 0)])
        y[0, n + 1], y[1, n + 1] = known[0] + size * first, known[1] + size * second
        f[0, n + 1], f[1, n + 1] = rates(y[0, n + 1], y[1, n + 1], y[1, max(n + 1 - lag, 0)])
    return y


@numba.njit
def for_vofd(y):
    return np.array(rates(y[0], y[1], y[1]))
