"""The equilibrium's equations under a rival of ADMM.

The plant's equations stay. With D = sum 1 / r_omega, an island's demand obeys

    demand - sum P* - D Omega = (import above the schedule) - D (omega - omega_nom)

The GFL units take what they can of it. Under `dapi` and `central_pi` the common offset
Omega = clip((demand - sum P*) / D) takes the rest, and the voltage integrators stand still.
"""

import math

import numpy as np
from scipy import sparse

from cosim.fmi.embedded import Evaluation
from cosim.plant.interface import Controls
from cosim.plant.residual import DENSE_ROW_SCALE, Island, NoSteadyState, Residual, Slopes
from cosim.plant.sensors import droop_settings
from cosim.plant.system import PlantSystem
from cosim.scenario.conditions import Conditions
from pycontrol import graphs
from pycontrol.averaging import Averaging
from pycontrol.channel import Channel
from pycontrol.protocol import Floats, GfmUnits, Ints
from pycontrol.rival import VoltageErrors, offset_range
from pycontrol.rivals import OFFSET_LAWS

# Omega moves nothing while all units are at a limit, and this sends Newton's method to its bound.
_FAINT_SLOPE = 1e-7


def full_averaging(conditions: Conditions) -> Averaging:
    """Among all agents, over all links, with no loss."""
    size = len(conditions.scenario.agents)
    return Averaging(size, graphs.clean_links(size, conditions.links), Channel())


class RivalResidual(Residual):
    """Where each unit has a u of its own, those follow the other unknowns."""

    def __init__(self, system: PlantSystem, conditions: Conditions) -> None:
        super().__init__(system, conditions)
        self._law = OFFSET_LAWS.get(conditions.scenario.control.law)
        for row in self.frames.tied.values():
            raise NoSteadyState(
                f"there is no single steady state: {system.model.netlist.label(row)} holds the "
                f"frequency, by which {conditions.scenario.control.law} measures the imbalance. "
                'Use control.law = "admm", and schedule control.demand.'
            )
        self._omega_rows = system.output_rows("gfm", "omega")
        self._u_places = np.full(len(self._omega_rows), -1)
        self._voltage: list[tuple[Ints, Ints, VoltageErrors, sparse.csr_array]] = []
        """For each island, its units, its equations, and their weights on the units' errors."""
        if self._law:
            self._lay_out_voltages()

    def _lay_out_voltages(self) -> None:
        assert self._law
        conditions, averaging = self.conditions, full_averaging(self.conditions)
        keys = {key: conditions["gfm", key] for key in ("r_v", "p_set", "q_set", "v_set")}
        unread = dict.fromkeys(("V", "P", "Qavg", "u", "beta_v", "beta_q", "island"), np.zeros(0))
        units = GfmUnits(**keys, **unread, **droop_settings(conditions))  # type: ignore[arg-type]
        for own, _, _, place in (island for island in self._islands if len(island.forming)):
            places = np.array([place])
            if not self._law.COMMON:
                places, self.size = self.size + np.arange(len(own)), self.size + len(own)
            self._u_places[own] = places
            weights = self._law.voltage_weights(units, own, averaging.weights(own)[own])
            errors = VoltageErrors.of(units, own)
            self._voltage.append((own, places, errors, sparse.csr_array(np.hstack(weights))))

    def controls(self, z: Floats) -> tuple[Controls, Floats]:
        controls, shares = super().controls(z)
        if self._law and self._enabled:
            controls.u[:] = np.where(self._u_places >= 0, z[self._u_places], 0.0)
        return controls, shares

    def _offset(self, island: Island, z: Floats, P_ref: Floats) -> tuple[float, float, bool]:
        """The demand that is left over, Omega, and whether that is within its bounds."""
        own, conditions = island.forming, self.conditions
        left = float(z[island.u_place + 1] - P_ref[island.dispatched].sum())
        if not (self._law and len(own)):
            return left, 0.0, False
        settings = droop_settings(conditions)
        r_omega, p_set = settings["r_omega"][own], self.loading * conditions["gfm", "p_set"][own]
        limits = settings["p_min"][own] - self._slack, settings["p_max"][own] + self._slack
        wanted = left / (1 / r_omega).sum()
        offset = float(np.clip(wanted, *offset_range(r_omega, p_set, *limits)))
        return left, offset, offset == wanted

    def omega_offset(self, z: Floats) -> Floats:
        offsets, P_ref = np.zeros(len(self._omega_rows)), self.controls(z)[0].P_ref
        for island in self._islands:
            offsets[island.forming] = self._offset(island, z, P_ref)[1]
        return offsets

    def evaluate(self, z: Floats) -> tuple[Evaluation, Floats]:
        shift = self.omega_offset(z) / self.conditions["gfm", "r_omega"]
        self.system.set("gfm", "p_set", self.loading * self.conditions["gfm", "p_set"] + shift)
        return super().evaluate(z)

    def _answers(self, island: Island, y: Floats) -> list[tuple[float, list]]:
        """They leave z = 0 in the rows that `residual` and `jacobian` then complete."""
        own, conditions = island.forming, self.conditions
        stiffness = (1 / conditions["gfm", "r_omega"][own]).sum()
        imports, omegas = self._import_rows[island.utilities], self._omega_rows[own]
        slips = y[omegas] - math.tau * conditions.scenario.system.frequency_hz
        weight = stiffness / max(len(own), 1)
        excess = y[imports] - self.loading * conditions["utility", "p_set"][island.utilities]
        return [
            (0.0, []) if self._law else super()._answers(island, y)[0],
            (excess.sum() - weight * slips.sum(), [(imports, 1.0), (omegas, -weight)]),
        ]

    def residual(self, z: Floats) -> tuple[Floats, Slopes]:
        residual, slopes = super().residual(z)
        (u, P_ref), y = self.controls(z)[0], slopes.plant.y
        for island in self._islands:
            stiffness = (1 / self.conditions["gfm", "r_omega"][island.forming]).sum()
            met = P_ref[island.dispatched].sum() + stiffness * self._offset(island, z, P_ref)[1]
            residual[island.u_place + 1] -= DENSE_ROW_SCALE * met
        for own, places, errors, weights in self._voltage if self._enabled else ():
            V, Qavg = (y[self._rows[signal][own]] for signal in ("V", "Qavg"))
            # A share is measured from q_set, which the loading scales.
            Qavg = Qavg + (1 - self.loading) * self.conditions["gfm", "q_set"][own]
            residual[places] = DENSE_ROW_SCALE * (weights @ errors.at(V, Qavg, u[own]).ravel())
        return residual, slopes

    def jacobian(self, slopes: Slopes) -> sparse.csc_array:
        system, conditions, size, n_w = self.system, self.conditions, self.size, self._n_w
        arrays, plant = system.model.fmu.arrays, slopes.plant
        f = sparse.csr_array((plant.df, tuple(arrays["f_entries"])), (size, system.n_columns))
        y = sparse.csr_array(
            (plant.dy, tuple(arrays["y_entries"])), (len(plant.y), system.n_columns)
        )
        # How the FMU's columns follow z: `known` as the base has it, and `added` beyond that.
        known = sparse.eye_array(system.n_columns, size, format="csr") @ sparse.diags_array(
            1.0 * (np.arange(size) < n_w)
        )
        added, diagonal = sparse.lil_array(known.shape), np.zeros(size)
        u_columns, P_ref = system.input_columns("gfm", "u"), self.controls(slopes.z)[0].P_ref
        for island in self._islands:
            own, place = island.forming, island.u_place + 1
            taken = float(slopes.shares[island.dispatched].sum())
            if self._offset(island, slopes.z, P_ref)[2]:
                parts = 1 / conditions["gfm", "r_omega"][own]
                columns = system.input_columns("gfm", "p_set")[own]
                added[columns, np.full(len(own), place)] = (1 - taken) * parts / parts.sum()
                taken = 1.0 - _FAINT_SLOPE
            diagonal[place] = -DENSE_ROW_SCALE * taken
        voltage = self._voltage if self._enabled else []
        by_u = sparse.lil_array(known.shape)
        for own, places, _, _ in voltage:
            by_u[u_columns[own], self._u_places[own]], diagonal[places] = 1.0, -DENSE_ROW_SCALE
        added = added.tocsr() + by_u.tocsr() * float(bool(self._law and not self._law.COMMON))
        free = np.ones(size)
        free[self.fixed] = free[system.loose[self.held]] = 0.0
        rows = np.flatnonzero(slopes.equation >= 0)
        reading = sparse.csr_array(
            (slopes.weight[rows], (slopes.equation[rows], rows)), (size, len(plant.y))
        )
        total = super().jacobian(slopes) + sparse.diags_array(diagonal)
        total += (sparse.diags_array(free) @ f + reading @ y) @ added
        for own, places, errors, weights in voltage:
            V, Qavg = (y[self._rows[s][own]] @ (known + by_u) for s in ("V", "Qavg"))
            terms = zip(errors[:3], (V, Qavg, by_u.tocsr()[u_columns[own]]), strict=True)
            both = sum(sparse.diags_array(c.ravel()) @ sparse.vstack([x, x]) for c, x in terms)
            into = sparse.eye_array(size, format="csc")[:, places]
            total += DENSE_ROW_SCALE * (into @ weights @ both)
        return sparse.csc_array(total)
