"""The Modelica files of an export: the library, users' classes, Study and simulate.mos."""

from collections.abc import Iterator, Sequence
from copy import deepcopy

from cosim.compiler.sources import copies, entry_file
from cosim.export.closed_loop import ClosedLoop, profile_times
from cosim.export.diagram import Diagram
from cosim.export.stages import Stages
from cosim.export.study_plant import Drawing, plant_text
from cosim.model.embedded import PlantModel
from cosim.model.names import study_names
from cosim.model.parts import Start, parts
from cosim.model.sources import Files, folder_files, library_files, user_sources
from cosim.model.text import string
from cosim.paths import LIBRARY
from cosim.scenario import Scenario, timeline
from cosim.scenario.conditions import Conditions, Field
from cosim.scenario.keys import Resolver

RESULT = "Study.ClosedLoop_res.mat"
_LONG_PROFILE = 2000  # rows; omc's time grows faster than a literal array's length
_MEMBERS = ("Plant", "ClosedLoop", "Secondary")

_SCRIPT = """\
// Run `omc simulate.mos` in this folder. It writes {result}, and compiles in build/.
echo(false);
for file in {{{files}}} loop
  if not regularFileExists(file) then
    print("There is no " + file + ". Run omc in the folder of simulate.mos.\\n");
    exit(1);
  end if;
  if not loadFile(file, uses=false) then
    print(getErrorString());
    exit(1);
  end if;
end for;
mkdir("build");
cd("build");
result := simulate(Study.ClosedLoop, simflags="-r=../{result}");
messages := result.messages;
resultFile := result.resultFile;
print(messages + getErrorString());
if resultFile == "" then
  exit(1);
end if;
"""


def study_writer(
    conditions: Conditions,
    surrogate: PlantModel,
    start: Start,
    gain: float,
    names: dict[str, list[str]] | None = None,
) -> ClosedLoop:
    """The study's writer. Without `names`, the components have those of results.csv."""
    scenario, netlist = surrogate.scenario, surrogate.netlist
    found = parts(netlist, surrogate, conditions, start)
    for row, own in netlist.own.items():
        if own.class_name.split(".")[0] in _MEMBERS:  # the user's, and not Study's
            setattr(found[row], "control" if found[row].control else "model", f".{own.class_name}")
    for row, blocks in netlist.blocks.items():
        shadowed = (k for k, own in blocks.items() if own.class_name.split(".")[0] in _MEMBERS)
        found[row].blocks |= {name: f".{blocks[name].class_name}" for name in shadowed}
    roots = {own.class_name.split(".")[0] for own in scenario.user_classes()}
    drawing = Drawing(surrogate, found, names or study_names(scenario, roots), Diagram(conditions))
    return ClosedLoop(drawing, Stages(deepcopy(conditions)), timeline.profiles(scenario), gain)


def study_files(writer: ClosedLoop) -> tuple[Files, list[Field]]:
    """The packages VPP and Study, and the parameters that are inputs in this copy of VPP."""
    texts = {
        "Study/package.mo": _package_text(writer.scenario),
        "Study/package.order": "".join(f"{name}\n" for name in _MEMBERS),
        "Study/Plant.mo": plant_text(writer.drawing),
        "Study/ClosedLoop.mo": writer.text(),
    }
    files, freed = library_files(writer.varying)
    files |= folder_files(LIBRARY.with_name("Study"), "Study/")
    return files | {name: text.encode() for name, text in texts.items()}, freed


def package_files(writer: ClosedLoop) -> tuple[Files, list[str]]:
    """The files, and a warning for each thing that Study.ClosedLoop does not carry."""
    scenario = writer.scenario
    sources, (files, freed) = user_sources(scenario), study_files(writer)
    loaded = ["VPP/package.mo", *map(entry_file, reversed(sources)), "Study/package.mo"]
    script = _SCRIPT.format(files=", ".join(map(string, loaded)), result=RESULT)
    warnings = [
        *_unit_warnings(writer.drawing),
        *left_out(writer, "Study.ClosedLoop", "system.ssp"),
        *_profile_warnings(scenario, [profile for _, profile in writer.profiles.values()]),
    ]
    if freed:
        warnings.append(
            f"Events change {', '.join('.'.join(field) for field in freed)}, so this copy of the "
            "library VPP declares them as inputs, not as parameters."
        )
    return files | copies(sources) | {"simulate.mos": script.encode()}, warnings


def left_out(writer: ClosedLoop, model: str, also: str = "") -> Iterator[str]:
    """What `model` lacks of its scenario. `also` has the vendors' FMUs, but lacks the rest too."""
    who, s = (f"{model} and {also}", "") if also else (model, "s")
    for *_, unit in writer.scenario.rows("fmu"):
        yield (
            f'In {model}, unit "{unit.name}" is the built-in one with its declared keys, and not '
            f"the vendor's FMU {unit.fmu.file.name}."
        )
    if faults := _communication_faults(writer.scenario):
        yield (
            f"{who} solve{s} both problems exactly, with no messages, which leaves out "
            f"{', '.join(dict.fromkeys(faults))}."
        )
    run = writer.scenario.simulation
    if keys := [key for key in ("record", "output_format") if getattr(run, key) is not None]:
        yield (
            f"{who} ignore{s} simulation.{' and '.join(keys)}: every output is there, and the "
            "tool that simulates decides what it writes."
        )
    if writer.may_lose_an_island():
        yield (
            f"{who} cannot de-energise an island whose last source a relay trips. The "
            "results from such a trip on mean nothing."
        )


def _package_text(scenario: Scenario) -> str:
    return (
        f"within;\npackage Study {string(scenario.name)}\n  extends VPP.Icons.Package;\n\n"
        '  annotation (Documentation(info="<html>\n'
        "<p>Simulate <code>ClosedLoop</code>. It extends <code>Plant</code>, so it follows what "
        "you edit there.</p>\n"
        '</html>"));\nend Study;\n'
    )


def _unit_warnings(drawing: Drawing) -> Iterator[str]:
    surrogate = drawing.surrogate
    for (table, index), own in surrogate.netlist.own.items():
        name = surrogate.netlist.label((table, index))
        if (table, index) in surrogate.replaced:
            yield (
                f"The {name} starts at the equilibrium of the built-in unit, as only OpenModelica "
                f"can compile {own.class_name}. Expect a transient at first. In system.ssp it is "
                "the built-in unit."
            )
        if unstarted := drawing.parts[table, index].unstarted:
            yield (
                f"The {name} may not start at its equilibrium, as {', '.join(unstarted)} is "
                "protected. Make it public, or give the class an initial equation for it."
            )


def _communication_faults(scenario: Scenario) -> list[str]:
    comms, resolver = scenario.comms, Resolver(scenario)
    faults = [f"comms.{key}" for key in ("loss", "delay", "round_time") if getattr(comms, key)]
    faults += [f"{unit.name}.communicating" for unit in scenario.agents if not unit.communicating]
    for event in scenario.event:
        key = resolver.resolve(event.set)
        if key.table == "link" or key.field == "communicating":
            faults.append(event.set)
    return faults if scenario.control.enabled else []


def _profile_warnings(scenario: Scenario, profiles: Sequence[timeline.TimeSeries]) -> Iterator[str]:
    for profile, series in zip(scenario.profile, profiles, strict=True):
        if (rows := len(profile_times(series, scenario.simulation.stop))) > _LONG_PROFILE:
            yield (
                f"The profile of {profile.set} puts {rows:,} rows into Study.ClosedLoop, which "
                "OpenModelica compiles slowly. Thin the file, or lower simulation.stop."
            )
