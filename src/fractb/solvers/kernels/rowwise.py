"""The interpreter on any function of rows, such as the formulas before and after a fit's solves."""

from fractb.solvers.kernels.tape import Part, run, sweep_back, sweep_forward
from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import LANES
from fractb.solvers.native.memory import Doubles, Struct, Vectors, doubles


class LaneFunction(Struct):
    """A function of eight rows, for other kernels to run and sweep back through."""

    part: Part
    values: Vectors  # the registers, with the constants in place
    weights: Vectors
    inputs: Vectors  # within `values`
    input_weights: Vectors


class RowSweep(Struct):
    part: Part
    constant_count: int  # they fill the first registers, and the inputs follow
    constants: Doubles
    input_count: int
    row_count: int
    rows: Doubles
    results: Doubles
    directions: int  # for each row; -1 asks for the reverse sweep
    seeds: Doubles  # the directions, or the weights on the results
    derivatives: Doubles
    values: Vectors
    changes: Vectors


def sweep_rows(sweep: RowSweep) -> None:
    part, inputs, outputs, first = (
        sweep.part,
        sweep.input_count,
        sweep.part.result_count,
        sweep.constant_count,
    )
    values, changes = doubles(sweep.values), doubles(sweep.changes)
    for index in range(first):
        sweep.values[index] = sweep.constants[index]
    for row in range(0, sweep.row_count, part.lanes):
        rows = min(part.lanes, sweep.row_count - row)
        _load(sweep, sweep.rows + row * inputs, rows, values)
        run(part, sweep.values)
        _store(part, values, rows, sweep.results + row * outputs)
        if sweep.directions < 0:
            for index in range(inputs):
                sweep.changes[first + index] = 0.0
            for lane in range(rows):
                for index in range(outputs):
                    changes[part.results[index] * LANES + lane] += sweep.seeds[(row + lane) * outputs + index]
            sweep_back(part, sweep.values, sweep.changes)
            for lane in range(rows):
                for index in range(inputs):
                    sweep.derivatives[(row + lane) * inputs + index] = changes[(first + index) * LANES + lane]
        for direction in range(0, sweep.directions, LANES):
            at, lanes = row * sweep.directions + direction, min(LANES, sweep.directions - direction)
            _load(sweep, sweep.seeds + at * inputs, lanes, changes)
            sweep_forward(part, sweep.values, sweep.changes)
            _store(part, changes, lanes, sweep.derivatives + at * outputs)


@kernel
def _load(sweep: RowSweep, rows: Doubles, count: int, registers: Doubles) -> None:
    """A row in each lane of the inputs. The last is repeated to fill them."""
    for lane in range(LANES):
        row = rows + min(lane, count - 1) * sweep.input_count
        for index in range(sweep.input_count):
            registers[(sweep.constant_count + index) * LANES + lane] = row[index]


@kernel
def _store(part: Part, registers: Doubles, count: int, rows: Doubles) -> None:
    for lane in range(count):
        for index in range(part.result_count):
            rows[lane * part.result_count + index] = registers[part.results[index] * LANES + lane]
