"""The plant's linearisation at an operating point, from its FMU's own Jacobians."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from cosim.plant.equilibrium import OperatingPoint
from cosim.plant.factors import Factors
from cosim.plant.system import PlantSystem
from cosim.scenario.conditions import Field
from pycontrol.protocol import Floats, Ints
from pycontrol.sampled import LinearPlant

_MOST_DENSE = 100  # unknowns; sparse matrices cost more than they save below this
_COLUMNS_AT_ONCE = 256  # bounds the dense work space of a large network

Operator = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Part:
    """States that no others act on, seen through combinations of the inputs and the outputs.

    Turning its frame changes nothing, so that direction is taken out: the states are relative to
    the one that turns most plainly, which is left out.
    """

    states: Ints
    direction: Floats
    """How each state of the whole plant moves as its frame turns."""
    inputs: Floats
    """v = inputs z."""
    outputs: Floats
    """The part's outputs are outputs y."""

    @cached_property
    def _reference(self) -> Ints:
        """One state, or none where the island is tied to the nominal frame."""
        sizes = np.abs(self.direction[self.states])
        return self.states[sizes > sizes.max(initial=0) / 2][:1]

    @cached_property
    def kept(self) -> Ints:
        return np.setdiff1d(self.states, self._reference)

    def relative(self, values: Floats) -> Floats:
        """The kept rows, of an array that has a row for each state of the whole plant."""
        rows = values[self.kept]
        for reference in self._reference:
            turning = np.flatnonzero(self.direction[self.kept])
            ratios = self.direction[self.kept[turning]] / self.direction[reference]
            rows[turning] -= np.multiply.outer(ratios, values[reference])
        return rows


class Linearisation:
    """M w' = f_w w + f_v v and y = y_w w + y_v v, where M is one for the states and else zero.

    It is taken in the turning frames, with the held states as constants. The system is as
    `equilibrium` left it. v and y hold each field for its whole table in turn.
    """

    def __init__(
        self, system: PlantSystem, point: OperatingPoint, inputs: list[Field], outputs: list[Field]
    ) -> None:
        instance, arrays = system.instance, system.model.fmu.arrays
        self._instance, values = instance, instance.evaluate(point.w)
        self._n_x, self._n_w = n_x, n_w = instance.n_x, instance.n_w
        v = np.concatenate([system.input_columns(*field) for field in inputs])
        y = np.concatenate([system.output_rows(*field) for field in outputs])
        # One matrix has it all: its rows are f then y, and its columns w then v.
        row_of, column_of = np.full(instance.n_y, -1), np.full(system.n_columns, -1)
        row_of[y], column_of[v] = n_w + np.arange(len(y)), n_w + np.arange(len(v))
        column_of[:n_w] = np.arange(n_w)
        (f_rows, f_columns), (y_rows, y_columns) = arrays["f_entries"], arrays["y_entries"]
        turning = point.frames.stiffness(point.speeds)
        rows = np.concatenate([f_rows, row_of[y_rows], turning[0]])
        columns = column_of[np.concatenate([f_columns, y_columns, turning[1]])]
        entries = np.concatenate([values.df, values.dy, turning[2]])
        kept = (rows >= 0) & (columns >= 0) & (entries != 0) & ~np.isin(rows, point.held)
        shape = n_w + len(y), n_w + len(v)
        self._dense = n_w <= _MOST_DENSE
        if self._dense:
            self._matrix: Any = np.zeros(shape)
            np.add.at(self._matrix, (rows[kept], columns[kept]), entries[kept])
        else:
            self._matrix = sparse.csc_array((entries[kept], (rows[kept], columns[kept])), shape)
        self._by_algebraic = self._matrix[:, n_x:n_w]

    def idle(self, states: Ints) -> Ints:
        """Those of these states that act on no output and on no state but each other."""
        acts = sparse.csc_array(self._matrix[:, states] != 0).astype(float)
        idle = np.ones(len(states), bool)
        while True:
            outside = np.ones(acts.shape[0])
            outside[states[idle]] = 0.0
            if np.array_equal(still := idle & (outside @ acts == 0), idle):
                return states[idle]
            idle = still

    def plant(self, part: Part) -> LinearPlant:
        """The part's state space, with the algebraic unknowns and the common angle eliminated."""
        top, bottom = [], []
        for first in range(0, len(part.kept), _COLUMNS_AT_ONCE):
            columns = self._matrix[:, part.kept[first : first + _COLUMNS_AT_ONCE]]
            rates, outputs = self._eliminated(part, columns if self._dense else columns.toarray())
            top.append(rates)
            bottom.append(outputs)
        B, D = self.by_inputs(part)
        A, C = np.hstack([B[:, :0], *top]), np.hstack([D[:, :0], *bottom])
        return LinearPlant(A, B, C, D)

    def by_inputs(self, part: Part) -> tuple[Floats, Floats]:
        """B and D."""
        return self._eliminated(part, self._matrix[:, self._n_w :] @ part.inputs)

    def outputs_by_states(self, part: Part) -> Floats:
        """C, by a solve for each output, as those are few."""
        algebraic = slice(self._n_x, self._n_w)
        rows = part.outputs @ self._matrix[self._n_w :]
        through = self._solve_algebraic(rows[:, algebraic].T, "T").T
        return (rows - through @ self._matrix[algebraic])[:, part.kept]

    def resolvent(self, part: Part, shift: float) -> Operator:
        """x -> (shift - A)^-1 x, by one sparse factorisation. A itself is dense.

        The system must still be open.
        """
        n_w = self._n_w
        mass = sparse.diags_array(shift * (np.arange(n_w) < self._n_x), format="csc")
        matrix = mass - sparse.csc_array(self._matrix[:n_w, :n_w])
        solve_whole = self._instance.factorise(matrix.indptr, matrix.indices, matrix.data)

        def solve(states: Floats) -> Floats:
            whole = np.zeros(n_w)
            whole[part.kept] = states
            return part.relative(solve_whole(whole))

        return solve

    @cached_property
    def _solve_algebraic(self) -> Callable[..., Floats]:
        block = self._by_algebraic[self._n_x : self._n_w]
        if not self._dense:
            order = self._instance.fmu.arrays["order"] - self._n_x
            return Factors(block, order[order >= 0]).solve
        factors = linalg.lu_factor(block, check_finite=False)
        return lambda b, trans="N": linalg.lu_solve(factors, b, trans == "T", check_finite=False)

    def _eliminated(self, part: Part, columns: Floats) -> tuple[Floats, Floats]:
        """x' and the part's outputs, from changes of f and y at fixed algebraic unknowns."""
        mismatch = columns[self._n_x : self._n_w]
        acting = np.flatnonzero(mismatch.any(axis=0))
        if len(acting):
            columns[:, acting] -= self._by_algebraic @ self._solve_algebraic(mismatch[:, acting])
        return part.relative(columns), part.outputs @ columns[self._n_w :]
