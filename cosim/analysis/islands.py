"""Each island at an operating point as a linear plant, and the loops that the controller closes."""

from collections.abc import Iterator
from functools import cached_property
from itertools import product

import numpy as np

from cosim.plant.equilibrium import OperatingPoint
from cosim.plant.linearisation import Linearisation, Part
from cosim.plant.system import PlantSystem
from cosim.scenario.conditions import Conditions
from pycontrol import exact
from pycontrol.groups import AgentGroup, form_groups
from pycontrol.protocol import OFFLINE, Floats, Ints, Measurements
from pycontrol.sampled import (
    Complexes,
    LinearPlant,
    Loop,
    close_loop,
    extend_basis,
    open_loop,
    sample,
)

MOST_STATES = 400
"""A larger island is analysed through a reduced plant, as dense algebra is cubic in its size."""

_INPUTS = [("gfm", "u"), ("gfl", "P_ref")]
_OUTPUTS = [("gfm", "V"), ("gfm", "Qavg"), ("gfm", "P"), ("gfl", "P"), ("utility", "P")]
_TIE = 1e-8  # a steady state this near a constraint's corner is on it
_MOST_TIED, _MOST_BRANCHES = 3, 8  # identical units tie by the hundred, and give the same map


Branch = tuple[list[int], list[int], bool, int]
"""The arguments of `close_loop`."""
# Shifts in 1/s, with the steps taken from each input and from a random state. They span the slow
# voltage modes to the power swings. More steps find more modes, at a cubic cost in the analysis.
_STAGES = ((0.05, 4, 16), (2.0, 6, 14), (30.0, 12, 70))
_MOST_INPUTS = 4  # each adds 22 states


class Island:
    """One energised island, with its angles relative to its utility's, or its first unit's."""

    def __init__(
        self, linear: Linearisation, part: Part, law: "Law", owners: Ints, names: list[str]
    ) -> None:
        self._linear, self._part, self.law = linear, part, law
        self.owners, self.names = owners, names
        """For each state, its component among the names, or -1 for a unit's angle."""
        self.basis: Floats | None = None
        """If the plant is a reduced one, its states' directions among the FMU's."""
        if len(part.kept) > MOST_STATES:
            self.plant, self.basis = reduced_plant(linear, part)
        else:
            self.plant = self.whole_plant()

    @cached_property
    def eigenpairs(self) -> tuple[Complexes, Complexes]:
        """Of the plant: the eigenvalues, and the right eigenvectors."""
        return np.linalg.eig(self.plant.A)

    def whole_plant(self) -> LinearPlant:
        return self._linear.plant(self._part)

    def voltage_by_u(self) -> float:
        """How far the units' mean V settles from where it was, per unit of the common u."""
        A, B, C, D = self.plant
        row = self.law.mean_voltage
        try:
            return float(D[row, 0] - C[row] @ np.linalg.solve(A, B[:, 0]))
        except np.linalg.LinAlgError:
            return 0.0


def loops_of(
    islands: list[Island], hold: float, ramp: float, *, with_modes: bool = False
) -> list[Loop]:
    """One for each island, or on a corner of the constraints one for each side.

    `with_modes` says that the eigenvectors will be wanted too.
    """
    loops = []
    for island in islands:
        if island.plant.B.shape[1]:
            plant = sample(island.plant, hold, ramp)
            loops += [close_loop(plant, *branch) for branch in island.law.branches()]
        else:
            rates = island.eigenpairs[0] if with_modes else np.linalg.eigvals(island.plant.A)
            loops.append(open_loop(np.asarray(rates, complex), hold + ramp))
    return loops


def linear_islands(
    system: PlantSystem, conditions: Conditions, point: OperatingPoint, now: Measurements
) -> list[Island]:
    """The energised islands. What is disconnected is in none, as it acts on nothing."""
    linear = Linearisation(system, point, _INPUTS, _OUTPUTS)
    groups = form_groups(now)[0] if conditions.scenario.control.enabled else []
    islands = []
    for label, states, direction, owners, names in island_parts(system, conditions, point, linear):
        tied = bool((conditions.islands("utility") == label).any())
        law = Law(now, [group for group in groups if group.island == label], tied)
        part = law.part(states, direction)
        islands.append(Island(linear, part, law, owners[part.kept], names))
    return islands


def island_parts(
    system: PlantSystem, conditions: Conditions, point: OperatingPoint, linear: Linearisation
) -> Iterator[tuple[int, Ints, Floats, Ints, list[str]]]:
    """Each island's label, states and turning direction, and `Island`'s owners and names."""
    of_state = system.of_states(conditions.islands)
    of_state[point.held] = of_state[point.frames.phases] = OFFLINE
    if conditions.equipped:
        of_state[linear.idle(system.helpers)] = OFFLINE
    rows, owners = system.owners
    names = [getattr(conditions.scenario, table)[index].name for table, index in rows]
    # The angles are relative to one unit's, and the filters tell the same of who takes part.
    forming = np.array([table == "gfm" for table, _ in rows], bool)[owners]
    owners = np.where(forming & (point.frames.shifts != 0), -1, owners)
    direction = point.frames.direction(point.w[: len(owners)])
    for label in np.setdiff1d(conditions.islands("bus"), OFFLINE):
        tied = bool((conditions.islands("utility") == label).any())
        yield label, np.flatnonzero(of_state == label), direction * (not tied), owners, names


def _agents(group: AgentGroup, now: Measurements) -> Ints:
    """Those whose P counts in its demand."""
    n, closed = len(now.gfm.V), group.meters[now.meters.connected[group.meters]]
    return np.concatenate([group.gfm, group.free, n + group.gfl, n + len(now.gfl.P) + closed])


class Law:
    """The controller of one island to first order, on every side of a corner that it lies on.

    After one sample the units have one u and their P* are a dispatch, so its states are the
    common u and each group's demand. All other directions have the eigenvalue zero.
    """

    def __init__(self, now: Measurements, groups: list[AgentGroup], tied: bool) -> None:
        self._now = now
        self._unmetered = tied and not any(g.metered and g.dispatches(now) for g in groups)
        self._n, self._n_gfl = len(now.gfm.V), len(now.gfl.P)
        self._width = 3 * self._n + self._n_gfl + len(now.meters.P)
        self._columns: list[Floats] = []
        self._rows: list[Floats] = []
        # Each problem's choices, as an input and its output, or None where the target is constant.
        self._choices: list[list[tuple[int, int] | None]] = []
        self.voltage = self.dispatch = "held"
        """The constraints that are active, in words."""
        self.tuned: Ints = np.zeros(0, np.intp)
        """The grid-forming units, if they have a common u to move."""
        self.mean_voltage = 0
        """The output that is the mean V of the tuned units."""
        self.voltage_rows: list[Floats] = []
        """The gradient of the voltage problem's answer by the outputs, on each side of a corner."""
        for group in groups:
            if group.sets_voltage:
                self._add_voltage(group.gfm)
        for group in groups:
            if group.takes_schedule and now.demand is not None:
                self.dispatch = "scheduled"
            elif group.dispatches(now):
                self._add_dispatch(group)

    def part(self, states: Ints, direction: Floats) -> Part:
        """These states, between the law's inputs and outputs."""
        inputs = np.reshape(self._columns, (len(self._columns), self._n + self._n_gfl)).T
        outputs = np.reshape(self._rows, (len(self._rows), self._width))
        return Part(states, direction, inputs, outputs)

    def branches(self) -> list[Branch]:
        """Groups can trade power, also with an unheard utility, which adds neutral directions."""
        branches, tuned = [], len(self.tuned) > 0
        for _, choice in zip(range(_MOST_BRANCHES), product(*self._choices), strict=False):
            inputs, outputs = ([pair[k] for pair in choice if pair] for k in (0, 1))
            neutral = max(len(inputs) - tuned - (not self._unmetered), 0)
            branches.append((inputs, outputs, tuned, neutral))
        return branches

    def _add_voltage(self, k: Ints) -> None:
        units, n = self._now.gfm, self._n
        alpha, centre = (terms[k] for terms in exact.voltage_terms(units))
        gradients = _voltage_branches(alpha, centre, self._now.v_delta)
        self.voltage = " or ".join(dict.fromkeys(name for name, _ in gradients))
        self._columns.append(np.isin(np.arange(n + self._n_gfl), k).astype(float))
        for _, gradient in gradients:
            spread = np.zeros((2, n))
            spread[:, k] = gradient
            by_V, by_Qavg = exact.voltage_gradient(units, *spread)
            self._rows.append(np.concatenate([by_V, by_Qavg, np.zeros(self._width - 2 * n)]))
        self.voltage_rows = self._rows.copy()
        self._choices.append([(0, row) for row in range(len(gradients))])
        self.tuned, self.mean_voltage = k, len(self._rows)
        self._rows.append(np.bincount(k, minlength=self._width) / len(k))

    def _add_dispatch(self, group: AgentGroup) -> None:
        gfl, k, n = self._now.gfl, group.gfl, self._n
        demand = float(group.shares(self._now).sum())
        offers = np.minimum(gfl.p_min, gfl.p_max)[k], gfl.p_max[k], gfl.cost_a[k], gfl.cost_b[k]
        step = _TIE * max(1.0, abs(demand))
        sides = [exact.solve_dispatch(demand + side, *offers)[1] for side in (step, -step)]
        sides = sides[: 1 if np.array_equal(sides[0], sides[1]) else 2]
        self.dispatch = " or ".join(
            dict.fromkeys("free" if s.any() else "saturated" for s in sides)
        )
        row = np.zeros(self._width)
        row[2 * n + _agents(group, self._now)] = 1.0
        self._rows.append(row)
        self._choices.append([])
        for shares in sides:
            self._choices[-1].append(
                (len(self._columns), len(self._rows) - 1) if shares.any() else None
            )
            if shares.any():
                self._columns.append(np.zeros(n + self._n_gfl))
                self._columns[-1][n + k] = shares


def _voltage_branches(alpha: Floats, centre: Floats, v_delta: float) -> list[tuple[str, Floats]]:
    """The gradients of x by alpha and by m, for each case of the closed form that is at hand."""
    n = len(alpha)
    low, high, mean = centre.max() - v_delta, centre.min() + v_delta, alpha.mean()
    tops, bottoms = _tied(centre), _tied(-centre)

    def following(*units: int) -> Floats:
        return np.array([np.zeros(n), np.bincount(units, minlength=n) / len(units)])

    branches = []
    if low < high + _TIE:
        if low - _TIE < mean < high + _TIE:
            branches.append(("free", np.array([np.full(n, 1 / n), np.zeros(n)])))
        if mean < low + _TIE:
            branches += [("at the band", following(unit)) for unit in tops]
        if mean > high - _TIE:
            branches += [("at the band", following(unit)) for unit in bottoms]
    if low > high - _TIE:
        branches += [("infeasible", following(*pair)) for pair in product(tops, bottoms)]
    return list({gradient.tobytes(): (name, gradient) for name, gradient in branches}.values())


def _tied(values: Floats) -> list[int]:
    """A few of the units that have the greatest value."""
    units = np.flatnonzero(values > values.max() - _TIE)
    return [int(k) for k in units[:: -(-len(units) // _MOST_TIED)]]


def reduced_plant(linear: Linearisation, part: Part) -> tuple[LinearPlant, Floats]:
    """The projection on a rational Krylov space, and that space's orthonormal basis.

    The space has (s - A)^-k B, so the transfer function is matched at each shift s. It also has
    (s - A)^-k of a random state, which finds the modes that the controller does not reach. The
    projection is of the last resolvent, which is bounded however stiff A is.
    """
    B, D = linear.by_inputs(part)
    noise = np.random.default_rng(0).normal(size=len(B))
    inputs = list(B.T[:_MOST_INPUTS])
    basis = np.zeros((B.shape[1] + sum(len(inputs) * a + b for _, a, b in _STAGES), len(B)))
    count = 0
    for column in B.T:
        count += extend_basis(basis, count, column)
    for shift, from_input, from_noise in _STAGES:
        solve, images = linear.resolvent(part, shift), {}
        for vector, steps in [*((column, from_input) for column in inputs), (noise, from_noise)]:
            for step in range(steps):
                image = solve(vector)
                if step:
                    images[count - 1] = image
                if not extend_basis(basis, count, image):
                    break
                vector, count = basis[count], count + 1
    V = basis[:count].T
    resolved = np.array([images[k] if k in images else solve(basis[k]) for k in range(count)])
    A = shift * np.eye(count) - np.linalg.inv(V.T @ resolved.T)
    return LinearPlant(A, V.T @ B, linear.outputs_by_states(part) @ V, D), V
