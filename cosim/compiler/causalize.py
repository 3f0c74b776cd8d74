"""Sorting a class's equations into a kernel.

A kernel is M w' = f(t, w, k) with outputs y(t, w, k). The unknowns w are the states, then the
variables that no equation gives explicitly, then the potentials of the connectors. The rows of f
match: derivatives, leftover residuals, then the flows, which a node sums to zero. The knowns k are
the inputs, the parameters and the parameters derived from them.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import casadi
from casadi import SX

from cosim.compiler.flat import FlatModel, Variable
from cosim.errors import ModelicaError


@dataclass
class Kernel:
    model: FlatModel
    states: list[Variable]
    unknowns: SX
    unknown_names: list[str]
    inputs: list[Variable]
    parameters: list[Variable]
    knowns: SX
    derived: SX
    start: SX
    nominal: SX
    f: SX
    outputs: list[Variable]
    y: SX
    crossings: SX
    failures: SX


def column(items: Iterable[SX]) -> SX:
    return casadi.vertcat(SX(0, 1), *items)


def symbols_in(expression: SX) -> set[int]:
    return {symbol.element_hash() for symbol in casadi.symvar(expression)}


def causalize(model: FlatModel) -> Kernel:
    states = model.having("state")
    potentials = [v for connector in model.connectors.values() for v in connector.potentials]
    flows = [v for connector in model.connectors.values() for v in connector.flows]
    given = {v.symbol.element_hash() for v in potentials}
    rates = [
        Variable(f"der({v.name})", "algebraic", v.derivative, SX(0), SX(1))
        for v in states
        if v.derivative is not None
    ]
    sought = rates + [v for v in model.having("algebraic") if v.symbol.element_hash() not in given]
    if len(sought) != len(model.equations):
        raise ModelicaError(
            f"{model.name} has {len(model.equations)} equations for {len(sought)} unknowns. "
            "Give each variable exactly one equation."
        )
    inputs, parameters = model.having("input"), model.having("parameter")
    derived = model.having("derived")
    constants = symbols_in(column(v.symbol for v in parameters + derived))
    sorter = _Sorter(model.equations, sought, len(rates), constants)
    sorter.run(preferred_tears=flows)

    unknowns = states + sorter.torn + potentials
    outputs = [v for v in model.variables if v.output]
    f, y, crossings, failures = sorter.explicit(
        column([*(v.symbol for v in rates), *sorter.leftover, *(v.symbol for v in flows)]),
        column(v.symbol for v in outputs),
        column(model.crossings),
        column(condition for condition, _ in model.assertions),
    )
    _apply_initial_equations(model, states)
    kernel = Kernel(
        model=model,
        states=states,
        unknowns=column(v.symbol for v in unknowns),
        unknown_names=[v.name for v in unknowns],
        inputs=inputs,
        parameters=parameters,
        knowns=column(v.symbol for v in inputs + parameters + derived),
        derived=_resolve(model, derived),
        start=column(v.start for v in unknowns),
        nominal=column(v.nominal for v in unknowns),
        f=f,
        outputs=outputs,
        y=y,
        crossings=_moving(crossings, constants),
        failures=failures,
    )
    _check_starts(kernel)
    return kernel


class _Sorter:
    """Solves equations one unknown at a time, and tears an unknown out where none can be."""

    def __init__(
        self, equations: list[SX], sought: list[Variable], rates: int, constants: set[int]
    ) -> None:
        self.equations, self.sought = equations, sought
        self.rates, self.constants = rates, constants
        self.position = {v.symbol.element_hash(): k for k, v in enumerate(sought)}
        self.missing = {
            row: {self.position[s] for s in symbols_in(equation) if s in self.position}
            for row, equation in enumerate(equations)
        }
        self.rows: dict[int, list[int]] = defaultdict(list)
        for row, missing in self.missing.items():
            for unknown in sorted(missing):
                self.rows[unknown].append(row)
        self.open = set(range(len(sought)))
        self.ready = deque(self.missing)
        self.solved: list[SX] = []
        self.definitions: list[SX] = []
        self.torn: list[Variable] = []

    @property
    def leftover(self) -> list[SX]:
        return [self.equations[row] for row in self.missing]

    def run(self, preferred_tears: Sequence[Variable]) -> None:
        preferred = {self.position[v.symbol.element_hash()] for v in preferred_tears}
        while self.open:
            if self.ready:
                self._try(self.ready.popleft())
            else:
                tear = max(self.open, key=lambda k: (k in preferred, len(self.rows[k]), -k))
                self.torn.append(self.sought[tear])
                self._settle(tear)

    def explicit(self, *expressions: SX) -> list[SX]:
        """The expressions with every solved unknown replaced by its definition."""
        if not self.solved:
            return list(expressions)
        _, results = casadi.substitute_inplace(self.solved, self.definitions, expressions, False)
        return results

    def _try(self, row: int) -> None:
        if len(self.missing.get(row, ())) != 1:
            return
        (unknown,) = self.missing[row]
        equation, symbol = self.equations[row], self.sought[unknown].symbol
        slope = casadi.jacobian(equation, symbol)
        # Dividing is safe by a number, and by the time constant in front of a derivative.
        divisible = slope.is_constant() or (
            unknown < self.rates and symbols_in(slope) <= self.constants
        )
        if slope.is_zero() or not divisible or _switches_on(equation, symbol):
            return
        self.solved.append(symbol)
        self.definitions.append(-casadi.substitute(equation, symbol, SX(0)) / slope)
        del self.missing[row]
        self._settle(unknown)

    def _settle(self, unknown: int) -> None:
        self.open.remove(unknown)
        for row in self.rows[unknown]:
            if row in self.missing:
                self.missing[row].discard(unknown)
                self.ready.append(row)


def _switches_on(expression: SX, symbol: SX) -> bool:
    """Whether the symbol stands in a comparison or a sign(), which its derivative hides."""
    steps = {casadi.OP_LT, casadi.OP_LE, casadi.OP_EQ, casadi.OP_NE, casadi.OP_SIGN}
    waiting, seen = [expression], set()
    while waiting:
        node = waiting.pop()
        if node.element_hash() in seen or node.is_leaf():
            continue
        seen.add(node.element_hash())
        if node.op() in steps and symbol.element_hash() in symbols_in(node):
            return True
        waiting += [node.dep(k) for k in range(node.n_dep())]
    return False


def _moving(crossings: SX, constants: set[int]) -> SX:
    """The distinct switching surfaces that can be crossed during a run."""
    rows = casadi.vertsplit(casadi.cse(crossings)) if crossings.numel() else []
    return column({c.element_hash(): c for c in rows if not symbols_in(c) <= constants}.values())


def _resolve(model: FlatModel, derived: list[Variable]) -> SX:
    """The derived parameters in terms of the free ones."""
    symbols, values = column(v.symbol for v in derived), column(v.start for v in derived)
    for _ in range(len(derived) + 1):
        if not symbols_in(values) & symbols_in(symbols):
            return values
        values = casadi.substitute(values, symbols, values)
    raise ModelicaError(f"{model.name}: its parameters are bound in a circle. Give one a value.")


def _apply_initial_equations(model: FlatModel, states: list[Variable]) -> None:
    """Turn x = ... into a start value. der(x) = 0 needs none: a run starts at a steady state."""
    rates = [v.derivative for v in states if v.derivative is not None]
    for equation in model.initial_equations:
        if any(casadi.is_equal(side * equation, rate, 2) for rate in rates for side in (1, -1)):
            continue
        present = [v for v in states if v.symbol.element_hash() in symbols_in(equation)]
        slope = casadi.jacobian(equation, present[0].symbol) if len(present) == 1 else SX(0)
        if not slope.is_constant() or slope.is_zero() or _switches_on(equation, present[0].symbol):
            raise _unsupported_start(model, f"the initial equation {equation} = 0")
        present[0].start = -casadi.substitute(equation, present[0].symbol, SX(0)) / slope


def _check_starts(kernel: Kernel) -> None:
    knowns = symbols_in(kernel.knowns)
    for index, name in enumerate(kernel.unknown_names):
        if not symbols_in(kernel.start[index]) <= knowns:
            raise _unsupported_start(kernel.model, f"the initial value of {name}")
    for variable in kernel.inputs:
        if not variable.start.is_constant():
            raise _unsupported_start(kernel.model, f"the default of the input {variable.name}")


def _unsupported_start(model: FlatModel, what: str) -> ModelicaError:
    return ModelicaError(
        f"{model.name}: the embedded compiler does not support {what}. Give each state a value "
        "from parameters, as in x(start=x0, fixed=true), "
        'or set simulation.compiler = "openmodelica".'
    )
