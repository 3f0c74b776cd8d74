"""The whole plant as one FMU in this process, or whichever other kind a build needs."""

from cosim.model.embedded import PlantModel
from cosim.plant.build import Build
from cosim.plant.equilibrium import OperatingPoint, equilibrium
from cosim.plant.interface import Controls, Plant
from cosim.plant.system import PlantSystem
from cosim.scenario.conditions import Conditions
from pycontrol.protocol import Floats


class EmbeddedPlant:
    """A `Plant`. `point` is its start, if that has been found already."""

    def __init__(self, model: PlantModel, point: OperatingPoint | None) -> None:
        self.columns, self._point = model.columns, point
        self.warnings: list[str] = []
        system = self._system = PlantSystem(model)
        self._instance, self.set, self.close = system.instance, system.set, system.close
        self.read = system.instance.getter(system.signals)

    @property
    def time(self) -> float:
        return self._instance.time

    def start(self, conditions: Conditions) -> Controls:
        point = self._point or equilibrium(self._system, conditions)
        self._system.apply(conditions)
        self.set("gfm", "u", point.controls.u)
        self.set("gfl", "P_ref", point.controls.P_ref)
        self._instance.set_unknowns(point.w)
        self._instance.start()
        return point.controls

    def run(self, times: Floats, rows: Floats, end: float) -> None:
        if len(times):
            self._instance.record(times, self._system.signals, rows)
        self._instance.advance(end)


def open_plant(build: Build, point: OperatingPoint | None = None) -> Plant:
    """`point` is the equilibrium at the start, if that has been found already."""
    if build.external:
        from cosim.plant.coupled import CoupledPlant

        return CoupledPlant(build, point)
    if build.with_omc:
        from cosim.plant.whole import WholePlant

        return WholePlant(build, point)
    return EmbeddedPlant(build.surrogate, point)
