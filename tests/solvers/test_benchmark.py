"""The parts of benchmarks/solvers.py that reach into the compiler, which no other test runs."""

import solver_machine


def test_the_peak_rate_is_measured_by_code_that_compiles_and_does_its_sums():
    assert solver_machine.peak_rate() > 0
