"""The one FMU that stands for a scenario's plant in the analysis."""

from collections.abc import Collection
from typing import NamedTuple

from cosim.errors import InputError
from cosim.export.plant import PlantModel, build_control, build_plant, units
from cosim.scenario import Scenario


class Twin(NamedTuple):
    model: PlantModel
    replaced: tuple[str, ...] = ()
    """The units whose own Modelica class the built-in control stands in for."""


def build_twin(scenario: Scenario) -> Twin:
    """Vendors' units stand as their declared keys, as do classes that need OpenModelica."""
    try:
        return Twin(build_plant(scenario))
    except InputError:
        if scenario.simulation.compiler != "openmodelica":
            raise
    replaced = []
    for unit, row in units(scenario):
        try:
            if row.modelica:
                build_control(scenario, unit)
        except InputError:
            replaced.append(row.name)
    try:
        return Twin(build_plant(_without_classes(scenario, replaced)), tuple(replaced))
    except InputError:
        replaced = [unit.name for unit in scenario.units if unit.modelica]
        return Twin(build_plant(_without_classes(scenario, replaced)), tuple(replaced))


def _without_classes(scenario: Scenario, names: Collection[str]) -> Scenario:
    tables = {
        table: tuple(
            unit.model_copy(update={"modelica": None}) if unit.name in names else unit
            for unit in getattr(scenario, table)
        )
        for table in ("gfm", "gfl")
    }
    return scenario.model_copy(update=tables)
