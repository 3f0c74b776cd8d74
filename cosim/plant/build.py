"""Choosing how a scenario's plant is split into FMUs, and building them."""

import shutil
from contextlib import suppress
from math import tau
from pathlib import Path
from typing import TYPE_CHECKING

from cosim.components import UNITS
from cosim.components.external import FMU_PARAMETERS, Signal, VendorFmu
from cosim.errors import InputError
from cosim.files import files_below, zipped
from cosim.model.embedded import PlantModel, build_surrogate
from cosim.model.fmu import FmuModel
from cosim.model.netlist import Netlist, Row
from cosim.model.parts import control_part, parts
from cosim.plant.compiled import Compiled, Embedded, OpenModelica
from cosim.plant.equilibrium import OperatingPoint, find_equilibrium
from cosim.plant.residual import NoSteadyState
from cosim.scenario import Scenario, timeline
from cosim.scenario.conditions import Conditions
from cosim.scenario.schedule import Schedule

if TYPE_CHECKING:
    from cosim.plant.subsystems.binding import Binding


class Build:
    """A scenario's FMUs, built or found in the cache.

    `main` is the network with the units that stay in it. The others have `bindings`: vendors'
    FMUs, and our `controls`. The `surrogate` gives the equilibrium and the analysis.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.with_omc = scenario, scenario.simulation.compiler == "openmodelica"
        if self.with_omc:
            from cosim.compiler.openmodelica import find_omc

            find_omc()
        self.bindings = self._bind_vendors()
        self.surrogate = build_surrogate(scenario)
        netlist = self.surrogate.netlist
        units = [(table, k) for table in UNITS for k in range(len(getattr(scenario, table)))]
        if scenario.simulation.partition == "split":
            whole = {*self.bindings, *netlist.standard}
            self._apart = [row for row in units if row not in whole]
        else:  # OpenModelica's network must have no events, and a user's control may have some
            own = (row for row in units if row in netlist.own)
            self._apart = list(own) if self.with_omc and self.bindings else []
        self.controls: dict[Row, Compiled] = {}
        self.external = {*self.bindings, *self._apart}
        self.model = self.surrogate
        """The main FMU's, or with OpenModelica the surrogate."""
        if self.external and not self.with_omc:
            self.model = PlantModel(scenario, self.external)
        self.netlist = Netlist(scenario, self.external) if self.external else netlist
        self.main: Compiled = Embedded(self.model.fmu)
        if self.with_omc or self._apart:
            self._compile(Schedule(scenario).conditions)

    def _compile(self, conditions: Conditions) -> None:
        shared: dict[object, Embedded] = {}  # units of one class have one FMU
        for row, model in self._control_models(conditions, None).items():
            kind = row[0], row in self.surrogate.own and self.surrogate.classes[row[0]][row[1]]
            if not (self.with_omc or kind in shared):
                shared[kind] = Embedded(self.surrogate.build_control(row))
            own = OpenModelica(model, warms_up=True) if self.with_omc else shared[kind]
            part, self.controls[row] = model.components[""], own
            control = UNITS[row[0]]
            table = VendorFmu.model_construct(  # as a user would write it for this FMU
                file=own.fmu.file,
                interface=own.interface,
                parameters={
                    name: type(model.values[name])(value) if name in model.inputs else value
                    for name, value in own.start_values(model).items()
                    if name not in part.signals
                },
                signals={
                    n: Signal(name=n) for n in (*part.signals, *control.driven, *control.reported)
                },
            )
            self.bindings[row] = self._bind(row, table, ours=True)
        if self.with_omc:
            point = None
            with suppress(NoSteadyState):  # the run then says why
                point = find_equilibrium(self.surrogate, conditions)
            warms_up = bool(self.external or self.surrogate.replaced)
            self.main = OpenModelica(self.main_model(conditions, point), warms_up=warms_up)

    def _bind_vendors(self) -> "dict[Row, Binding]":
        """All at once, before anything of ours is compiled."""
        bindings = {}
        problems: list[str] = []
        for table, index, unit in self.scenario.rows("fmu"):
            try:
                bindings[table, index] = self._bind((table, index), unit.fmu, ours=False)
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(problems)
        return bindings

    def _bind(self, row: Row, table: VendorFmu, *, ours: bool) -> "Binding":
        from cosim.plant.subsystems.binding import bind

        scenario = self.scenario
        name, omega_nom = getattr(scenario, row[0])[row[1]].name, tau * scenario.system.frequency_hz
        keys = [] if ours else timeline.moved_keys(scenario)
        fields = (key.field for key in keys if key[:2] == row)
        moved = {f.removeprefix(FMU_PARAMETERS) for f in fields if f.startswith(FMU_PARAMETERS)}
        stop = scenario.simulation.stop
        return bind(row[0], name, table, omega_nom=omega_nom, stop=stop, ours=ours, moved=moved)

    def main_model(self, conditions: Conditions, point: OperatingPoint | None) -> FmuModel:
        return FmuModel.of_network(
            self.netlist, parts(self.netlist, self.surrogate, conditions, point)
        )

    def _control_models(
        self, conditions: Conditions, point: OperatingPoint | None
    ) -> dict[Row, FmuModel]:
        whole = (
            parts(self.surrogate.netlist, self.surrogate, conditions, point) if self._apart else {}
        )
        controls = {
            row: control_part(whole[row], self.surrogate, conditions, point) for row in self._apart
        }
        return {
            row: FmuModel(f"{row[0].upper()}Control", self.scenario, {"": part})
            for row, part in controls.items()
        }

    def hashes(self) -> dict[str, str]:
        """A content hash for each FMU, by its name."""
        found = {self.netlist.name: self.main.hash}
        for row, binding in self.bindings.items():
            own = self.controls.get(row)
            found[f"{row[0]} {binding.name}"] = own.hash if own else binding.fmu.sha256
        return found

    def write(self, directory: Path, conditions: Conditions, point: OperatingPoint) -> list[Path]:
        """Ours start at the point. A vendor's is copied, or packed if it is a folder."""
        main, names = directory / f"{self.netlist.name}.fmu", self.netlist.identifiers
        paths = {(t, k): directory / f"{t}_{names[t][k]}.fmu" for t, k in self.bindings}
        inputs = {file.resolve() for file in self.scenario.files()}
        for row, path in [(None, main), *paths.items()]:
            in_place = row and path.resolve() == self.bindings[row].fmu.file.resolve()
            if path.resolve() in inputs and not in_place:
                raise InputError(f"{path} is an input of the scenario. Choose another folder.")
        self.main.write(self.main_model(conditions, point), main)
        models = self._control_models(conditions, point)
        for row, path in paths.items():
            if row in models:
                self.controls[row].write(models[row], path)
            elif self.bindings[row].fmu.file.is_dir():
                _pack(self.bindings[row], path)
            elif path.resolve() not in inputs:
                shutil.copyfile(self.bindings[row].fmu.file, path)
        return [main, *paths.values()]


def _pack(binding: "Binding", path: Path) -> None:
    """An unpacked FMU as an archive, with the binary that was compiled for it."""
    from cosim.fmi.package import PLATFORMS

    fmu, library = binding.fmu, binding.fmu.library(binding.interface)
    files = {f"binaries/{PLATFORMS[fmu.description.version]}/{library.name}": library}
    files |= {n: f for n, f in files_below(fmu.folder).items() if f.resolve() != path.resolve()}
    path.write_bytes(zipped(files))
