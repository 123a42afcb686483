"""The table from which a readout is taken.

Distinct instants, and then distinct periods, stand in blocks of eight, and each block has a vector for
every column. Outputs at an instant come from the states there, so they are right at a jump and at t = 0.
"""

import math

import numpy as np

from fractb.arrays import Floats
from fractb.solvers.kernels.system import NOT_FINITE, SOLVED, KernelSystem, Rows, evaluate, set_times
from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import LANES, equal, whole_vectors
from fractb.solvers.native.memory import Doubles, Integers, Struct, Vectors, doubles
from fractb.solvers.task import Task


class Record(Struct):
    columns: int
    instant_blocks: int
    instants: Vectors
    instant_outputs: int  # 1 if an output is wanted at an instant
    period_blocks: int
    starts: Vectors
    ends: Vectors
    period_outputs: int
    integrated_count: int
    integrated: Integers  # the columns wanted over periods
    readings: int
    places: Integers  # of each reading in the table
    reading_times: Doubles
    size: int  # of the table
    kept: int  # the vectors of the table with which a row's path starts
    table: Vectors


def _in_blocks(times: Floats) -> Floats:
    """Padded with copies of the last, which no reading refers to."""
    return np.concatenate([times, np.repeat(times[-1:], -len(times) % LANES)])


def new_record(task: Task) -> Record:
    readout, states = task.readout, len(task.equations.states)
    columns = states + len(task.equations.outputs)
    instant = readout.start == readout.end
    instants, instant_slots = np.unique(readout.end[instant], return_inverse=True)
    periods, period_slots = np.unique((readout.start + 1j * readout.end)[~instant], return_inverse=True)
    slots = np.empty(len(instant), np.int64)
    slots[instant], slots[~instant] = instant_slots, period_slots + LANES * whole_vectors(len(instants))
    integrated = np.unique(readout.column[~instant])
    size = (whole_vectors(len(instants)) + whole_vectors(len(periods))) * columns
    instant_outputs = int((readout.column[instant] >= states).any())
    return Record(
        columns=columns,
        instant_blocks=whole_vectors(len(instants)),
        instants=_in_blocks(instants),
        instant_outputs=instant_outputs,
        period_blocks=whole_vectors(len(periods)),
        starts=_in_blocks(periods.real),
        ends=_in_blocks(periods.imag),
        period_outputs=int((integrated >= states).any()),
        integrated_count=len(integrated),
        integrated=integrated,
        readings=len(slots),
        places=(slots // LANES * columns + readout.column) * LANES + slots % LANES,
        reading_times=readout.end.copy(),
        size=size,
        kept=whole_vectors(len(instants)) * columns * instant_outputs,
        table=size,
    )


@kernel
def begin_record(record: Record, table: Vectors, initial: Vectors, states: int) -> None:
    for index in range(record.size):
        table[index] = 0.0
    for s in range(states if record.instant_blocks else 0):
        table[s] = equal(record.instants[0], 0.0) * initial[s]


@kernel
def finish_row(record: Record, system: KernelSystem, rows: Rows, row: int, status: int, time: float) -> None:
    """Work out the outputs at instants, and hand the row back."""
    for block in range(record.instant_blocks * record.instant_outputs if status == SOLVED else 0):
        states = record.table + block * record.columns
        set_times(system, record.instants[block])
        evaluate(system, system.tape.outputs, states, states + system.states)
    hand_back(record, rows, row, status, time)


@kernel
def hand_back(record: Record, rows: Rows, row: int, status: int, time: float) -> None:
    """A row's readings, or its failure."""
    values = rows.values + row * record.readings
    if status == SOLVED:
        for index in range(record.kept if rows.kept else 0):
            rows.path[row * rows.kept + index] = record.table[index]
        time = math.inf
        for index in range(record.readings):
            values[index] = doubles(record.table)[record.places[index]]
            if not abs(values[index]) < math.inf:
                status, time = NOT_FINITE, min(time, record.reading_times[index])
    rows.status[row] = status
    rows.time[row] = math.nan if status == SOLVED else time
    if status != SOLVED:
        for index in range(record.readings):
            values[index] = math.nan
