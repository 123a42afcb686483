"""Your own equations as a Python function, fitted to influenza in a boarding school in 1978."""

import numpy as np
import pandas as pd
from scipy import stats

import fractb

# Boys in bed on each day, of 763. British Medical Journal 1978, 1:587.
in_bed = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
data = pd.DataFrame({"day": range(len(in_bed)), "in_bed": in_bed})


def infections(t, y, p):
    return p[0] * y[0] * y[1] / 763


def sir(t, y, p):
    beta, gamma, _ = p
    new = beta * y[0] * y[1] / 763
    return np.array([-new, new - gamma * y[1], gamma * y[1]])


system = fractb.System(
    sir,
    initial={"S": "763 - first", "I": "first", "R": 0},
    parameters={
        "beta": "lognormal(0.5, 0.5)",
        "gamma": stats.gamma(4, scale=0.125),
        "first": "lognormal(1, 1)",
    },
    flows={"cases": infections},
    infected=["I"],
    infections=infections,
    time_unit="day",
)
run = fractb.fit(
    data, model=system, observe="I", kind="head-count", likelihood="negative-binomial", out="runs/school"
)
print(run)

# The folder holds no code. Its results open as they are, and a new forecast needs the function again.
print(fractb.load_run("runs/school").parameters)
print(fractb.extend_forecast(fractb.load_run("runs/school", model=system), until=25))
