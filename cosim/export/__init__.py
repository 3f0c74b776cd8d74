"""A scenario as a folder for Modelica tools and for other co-simulation masters."""

import json
import math
from collections.abc import Collection
from pathlib import Path

from cosim.analysis.stability import Stability
from cosim.errors import InputError
from cosim.export.compiled import closed_loop_fmu, plain_names
from cosim.export.controller import Controller
from cosim.export.package import left_out, package_files, study_writer
from cosim.export.system import system_archive
from cosim.export.vendors import without_terminals
from cosim.messages import listed
from cosim.model.embedded import PlantModel, build_surrogate
from cosim.model.sources import Files, user_sources
from cosim.plant.equilibrium import OperatingPoint, find_equilibrium
from cosim.results.folder import move_aside, sha256
from cosim.scenario import Scenario, load
from cosim.scenario.conditions import Conditions
from cosim.scenario.schedule import Schedule

__all__ = ["export_study"]
RECORD = ".vpp-export.json"
_FORMAT = 1


def export_study(
    scenario: Scenario | str | Path, out: str | Path, *, force: bool = False
) -> list[str]:
    """Write the library VPP, the package Study, simulate.mos and system.ssp to a folder.

    Args:
        scenario: A `Scenario`, a path or an example's name.
        out: The folder.
        force: Whether files that were edited there are moved to a backup folder. Otherwise they are
            refused with InputError.

    Returns:
        A warning for each thing that the files do not carry.
    """
    scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
    inputs = [*scenario.files(), *user_sources(scenario)]
    scenario, replaced = without_terminals(scenario)
    conditions, surrogate, point, gain = _start(scenario)
    files, warnings = package_files(study_writer(conditions, surrogate, point, gain))
    files["system.ssp"], lacking = system_archive(_compilable(conditions, surrogate, point, gain))
    return (
        point.warnings
        + warnings
        + replaced
        + lacking
        + write_folder(Path(out), files, inputs, force)
    )


def closed_loop_fmus(scenario: Scenario) -> tuple[Files, list[str]]:
    """Controller.fmu and ClosedLoop.fmu, and a warning for each thing that they do not carry."""
    scenario, warnings = without_terminals(scenario)
    conditions, surrogate, point, gain = _start(scenario)
    controller = _compilable(conditions, surrogate, point, gain)
    warnings += [
        f"In ClosedLoop.fmu, the {surrogate.netlist.label(row)} is the built-in unit, as only "
        f"OpenModelica can compile {surrogate.netlist.own[row].class_name}."
        for row in surrogate.replaced
    ]
    warnings += left_out(controller.writer, "ClosedLoop.fmu")
    if scenario.control.enabled:
        files = {"Controller.fmu": controller.fmu()}
    else:
        files = {}
        warnings.append("There is no Controller.fmu, as control.enabled is false.")
    return files | {"ClosedLoop.fmu": closed_loop_fmu(controller.writer)}, warnings


def _start(scenario: Scenario) -> tuple[Conditions, PlantModel, OperatingPoint, float]:
    """The equilibrium, and the gain if it is automatic."""
    conditions, surrogate = Schedule(scenario).conditions, build_surrogate(scenario)
    point = find_equilibrium(surrogate, conditions)
    automatic = scenario.control.enabled and scenario.control.gain == "auto"
    return conditions, surrogate, point, (automatic and Stability(surrogate).gain) or math.nan


def _compilable(
    conditions: Conditions, surrogate: PlantModel, point: OperatingPoint, gain: float
) -> Controller:
    """The study for the embedded compiler, where a class beyond it gives way to the built-in."""
    scenario = surrogate.scenario
    if scenario.simulation.compiler != "embedded":
        values: dict[str, str | None] = {"simulation.compiler": "embedded"}
        values |= {
            f"{t}.{getattr(scenario, t)[k].name}.modelica": None for t, k in surrogate.replaced
        }
        surrogate = PlantModel(scenario.with_values(values))
    writer = study_writer(conditions, surrogate, point, gain, plain_names(scenario))
    return Controller(writer, conditions, point)


def write_folder(folder: Path, files: Files, inputs: Collection[Path], force: bool) -> list[str]:
    """Write the files, and remove those of an earlier export that are no longer a part of it.

    A file that differs from what an export wrote is refused, or with `force` moved to a backup
    folder. The scenario's `inputs` are never changed. Returns warnings.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the export.")
    earlier = _read_record(folder)
    present = sorted(name for name in {*files, *earlier} if (folder / name).is_file())
    there = {name: sha256((folder / name).read_bytes()) for name in present}
    changing = [n for n in there if n not in files or there[n] != sha256(files[n])]
    given = [path.resolve() for path in inputs]
    read = {n for n in there if any(map((folder / n).resolve().is_relative_to, given))}
    if clash := [name for name in changing if name in read and name in files]:
        raise InputError(f"{folder / clash[0]} is an input of the scenario. Choose another folder.")
    edited = [name for name in changing if name in files and there[name] != earlier.get(name)]
    if edited and not force:
        raise InputError(
            f"{folder}: exporting would replace {listed(edited)}, which you have made or edited. "
            "Choose another folder, or add --force to move yours to a backup folder first."
        )
    backup = move_aside(folder, edited, "backup-") if edited else None
    for name in changing:
        if name not in files and name not in read and there[name] == earlier[name]:
            (folder / name).unlink()
    for name, content in files.items():
        if name not in there or name in changing:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    ours = {name: sha256(content) for name, content in files.items() if name not in read}
    record = json.dumps({"format": _FORMAT, "files": ours}, indent=1)
    (folder / RECORD).write_text(record + "\n", "utf-8")
    return [f"Your {listed(edited)} moved to {backup}."] if backup else []


def _read_record(folder: Path) -> dict[str, str]:
    """Without a sound record, every file counts as the user's."""
    try:
        files = dict(json.loads((folder / RECORD).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    root = folder.resolve()  # a record must not get a file outside the folder deleted
    return {name: hash_ for name, hash_ in files.items() if root in (root / name).resolve().parents}
