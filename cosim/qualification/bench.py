"""The unit under test, and the small scenarios in which it stands alone."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cosim.components import UNITS
from cosim.components.terminals import at_terminals, commanded
from cosim.components.units import Gfl, Gfm
from cosim.errors import InputError
from cosim.messages import listed, match, sentence, shown, suggestion
from cosim.scenario import Scenario, from_dict

BUS, GRID = "bench bus", "bench grid"
_X_OVER_R = 6.0
_COUPLING = 0.1  # on the rating; a usual transformer
_DISPATCH_STEPS = 5  # in the first second, so that no step reaches a current limit
_OF_THE_PLANT = ("connected", "communicating", "beta_v", "beta_q")
_OF_STORAGE = ("energy", "soc", "soc_min", "soc_max", "efficiency")


@dataclass(frozen=True)
class Subject:
    """`rating` is in p.u. of the scenario's base. Every power that is passed is a share of it."""

    scenario: Scenario
    unit: Gfm | Gfl
    rating: float

    @classmethod
    def find(cls, scenario: Scenario, name: str, rating_mva: float | None) -> "Subject":
        units = {unit.name: unit for unit in scenario.units}
        if (found := match(name, units)) is None:
            hint = suggestion(name, units) or f"; its units are {listed(map(shown, units))}"
            raise InputError(
                sentence(f"--unit: {scenario.name} has no GFM or GFL unit {shown(name)}{hint}")
            )
        unit = units[found]
        rating = rating_mva / scenario.system.base_mva if rating_mva else unit.rating
        if rating is None:
            raise InputError(f"Unit {shown(found)} has no rating. Give one with --rating, in MVA.")
        return cls(scenario, unit, rating)

    @property
    def x_c(self) -> float:
        """An ideal source cannot stand beside another, so one without a reactance is given one."""
        return (self.unit.x_c or _COUPLING / self.rating) if isinstance(self.unit, Gfm) else 0.0

    def within_limits(self, power: float) -> float:
        low, high = self.unit.p_min, self.unit.p_max
        power = power if high is None else min(power, high / self.rating)
        return power if low is None else max(power, low / self.rating)

    def impedance(self, ratio: float) -> complex:
        """Of a grid with this short-circuit ratio."""
        return complex(1, _X_OVER_R) / (math.hypot(1, _X_OVER_R) * ratio * self.rating)

    def lead(self, grid: complex) -> float:
        """When a test may begin. An FMU starts at its own set point, and is then dispatched."""
        if not (isinstance(unit := self.unit, Gfm) and unit.fmu):
            return 1.0
        slowest = max((self.x_c + abs(grid)) / unit.r_omega, 2 * unit.tau_p, unit.tau_q / 2)
        return 1.0 + min(math.ceil(6 * slowest), 30)

    def bench(
        self,
        test: str,
        dispatch: Mapping[str, float],
        grid: complex,
        stop: float,
        events: Iterable[tuple[float, str, float | bool]] = (),
        step: float = 0.005,
        **tables: Sequence[Mapping[str, Any]],
    ) -> Scenario:
        """An instance of the unit for each name in `dispatch`, on one bus with the grid."""
        table = next(t for t in UNITS if self.unit in getattr(self.scenario, t))
        whole = self.scenario.to_dict()
        row = next(row for row in whole[table] if row["name"] == self.unit.name)
        row = {key: x for key, x in row.items() if key not in (*_OF_THE_PLANT, *_OF_STORAGE)}
        rows, timed = [], [(time, f"{GRID}.{key}", value) for time, key, value in events]
        for name, power in dispatch.items():
            p_set = self.within_limits(power) * self.rating
            droop = table == "gfm" and not self.unit.standard_class()  # REGFM_A1 has its XL
            own = {"x_c": self.x_c, "p_set": p_set} if droop else {"p_set": p_set}
            if isinstance(self.unit, Gfm) and self.unit.fmu:  # only an event's p_set reaches it
                own["p_set"] = first = self.unit.p_set
                shares = (k / _DISPATCH_STEPS for k in range(1, _DISPATCH_STEPS + 1))
                timed += [(s, f"{name}.p_set", first + s * (p_set - first)) for s in shares]
            rows.append(row | own | {"name": name, "bus": BUS})
        run = {"stop": stop, "output_step": step, "partition": "plant"}
        whole["simulation"].pop("record", None)  # it names the study's columns, not the bench's
        data = {
            "name": test,
            "system": whole["system"] | {"network": "ac"},
            "control": {"enabled": False},
            "simulation": whole["simulation"] | run,
            "bus": [{"name": BUS}],
            "utility": [{"name": GRID, "bus": BUS, "r": grid.real, "x": grid.imag}],
            "event": [{"time": t, "set": key, "value": value} for t, key, value in sorted(timed)],
            table: rows,
        }
        return from_dict(data | tables, label=f"the bench of {test}")

    def notes(self) -> list[str]:
        """Where the benches depart from the scenario, or from the tests' definition."""
        unit, notes = self.unit, []
        low, high = self.within_limits(-0.5), self.within_limits(1.0)
        if (low, high) != (-0.5, 1.0):
            notes.append(
                f"Its p_min and p_max keep its dispatch between {low:.3g} and {high:.3g} of the "
                "rating, where the tests ask for -0.5 to 1."
            )
        if unit.i_max is None and not at_terminals(unit):
            notes.append("It has no i_max, so it gives currents that no inverter could.")
        if unit.energy is not None:
            notes.append("Its storage is taken to be neither empty nor full throughout.")
        if not isinstance(unit, Gfm):
            if not commanded(unit):
                notes.append("Its FMU takes no P_ref, so it cannot be dispatched.")
            return [*notes, "As a [[gfl]] it cannot hold an island, whatever its model does."]
        if not unit.x_c:
            notes.append(f"It has no x_c, and stands behind {_COUPLING:g} p.u. on its rating.")
        if unit.fmu:
            notes.append(
                "Its FMU is dispatched by a shift of the frequency that it sees, by r_omega times "
                "the change of p_set."
            )
        if unit.fmu and "u" in unit.fmu.signals and any(self.scenario.betas(unit)):
            notes.append(
                "Its FMU takes u, so its own betas change its voltage droop. The tests expect "
                "plain droop: set them to 0 in fmu.parameters."
            )
        return notes
