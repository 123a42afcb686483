"""The table from which a readout is taken.

Distinct instants, and then distinct periods, stand in blocks of eight, and each block has a vector for
every column. Outputs at an instant come from the states there, so they are right at a jump and at t = 0.
"""

import math

import numpy as np

from fractb.arrays import Floats
from fractb.solvers.codegen import Functions
from fractb.solvers.kernels.system import NOT_FINITE, SOLVED, Rows, System, set_times
from fractb.solvers.native.compiling import kernel
from fractb.solvers.native.lanes import LANES, equal, whole_vectors
from fractb.solvers.native.memory import Doubles, Integers, Struct, Vectors, call, doubles
from fractb.solvers.task import Task


class Record(Struct):
    columns: int
    outputs: int  # the model's function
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
    table: Vectors


def _in_blocks(times: Floats) -> Floats:
    """Padded with copies of the last, which no reading refers to."""
    return np.concatenate([times, np.repeat(times[-1:], -len(times) % LANES)])


def new_record(task: Task, functions: Functions) -> Record:
    readout, states = task.readout, len(task.equations.states)
    columns = states + len(task.equations.outputs)
    instant = readout.start == readout.end
    instants, instant_slots = np.unique(readout.end[instant], return_inverse=True)
    periods, period_slots = np.unique((readout.start + 1j * readout.end)[~instant], return_inverse=True)
    slots = np.empty(len(instant), np.int64)
    slots[instant], slots[~instant] = instant_slots, period_slots + LANES * whole_vectors(len(instants))
    integrated = np.unique(readout.column[~instant])
    return Record(
        outputs=functions.address("outputs"),
        columns=columns,
        instant_blocks=whole_vectors(len(instants)),
        instants=_in_blocks(instants),
        instant_outputs=int((readout.column[instant] >= states).any()),
        period_blocks=whole_vectors(len(periods)),
        starts=_in_blocks(periods.real),
        ends=_in_blocks(periods.imag),
        period_outputs=int((integrated >= states).any()),
        integrated_count=len(integrated),
        integrated=integrated,
        readings=len(slots),
        places=(slots // LANES * columns + readout.column) * LANES + slots % LANES,
        reading_times=readout.end.copy(),
        table=(whole_vectors(len(instants)) + whole_vectors(len(periods))) * columns,
    )


@kernel
def begin_record(record: Record, system: System) -> None:
    for index in range((record.instant_blocks + record.period_blocks) * record.columns):
        record.table[index] = 0.0
    if record.instant_blocks:
        for s in range(system.states):
            record.table[s] = equal(record.instants[0], 0.0) * system.initial[s]


@kernel
def finish_row(record: Record, system: System, rows: Rows, row: int, status: int, time: float) -> None:
    """Hand back a row's readings, or its failure."""
    values = rows.values + row * record.readings
    if status == SOLVED:
        for block in range(record.instant_blocks * record.instant_outputs):
            states = record.table + block * record.columns
            set_times(system, record.instants[block])
            call(record.outputs, system.constants, system.timed, states, states + system.states)
        time = math.inf
        for index in range(record.readings):
            values[index] = doubles(record.table)[record.places[index]]
            if not math.isfinite(values[index]):
                status, time = NOT_FINITE, min(time, record.reading_times[index])
    rows.status[row] = status
    rows.time[row] = math.nan if status == SOLVED else time
    if status != SOLVED:
        for index in range(record.readings):
            values[index] = math.nan
