"""Checks of a scenario as a whole: small named functions that each yield their problems.

They also run on a scenario with faults in single keys, so that all problems come at once. There a
faulty number is NaN and any other faulty value is None, and neither raises a second problem.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from cosim.components import KINDS, regfm, terminals
from cosim.components.external import PARTS
from cosim.components.fault import Fault
from cosim.errors import InputError
from cosim.messages import Place, Problem, listed, shown, suggestion
from cosim.scenario import comms, limits, recording, topology
from cosim.scenario.aliases import spelling
from cosim.scenario.tables import BETAS, MODES, Tables

Problems = Iterator[Problem]
REACTANCES = {"gfm": "x_c", "utility": "x", "fault": "x"}
"""The tables whose components can be ideal sources, with the key that prevents it."""


def known(value: object) -> bool:
    """Whether a value passed its own key's check."""
    return value is not None and not (isinstance(value, float) and math.isnan(value))


def lossless_refusal(table: str, field: str, value: object) -> str | None:
    """Why the lossless network cannot have a value, if it cannot."""
    spec = KINDS[table].keys.get(field) if table in KINDS else None
    if not (spec and spec.ac_only and known(value)):
        return None
    if value == (allowed := KINDS[table].row.model_fields[field].default):
        return None
    fix = "drop it, or use" if allowed is None else f"use {shown(allowed)}, or"
    return (
        f'is {shown(value)}, but the lossless network {spec.ac_only}; {fix} system.network = "ac"'
    )


def missing_file(place: Place, path: Path | None, *, folder: bool = False) -> Problems:
    if path is None or path.is_file() or (folder and path.is_dir()):
        return
    if path.exists():
        yield Problem(place, f"{shown(str(path))} is not a file")
        return
    try:
        beside = [other.name for other in path.parent.iterdir()]
    except OSError:
        beside = []
    alike = [name for name in beside if Path(name).suffix.lower() == path.suffix.lower()]
    hint = suggestion(path.name, alike or beside) or "; paths start at the scenario's folder"
    yield Problem(place, f"{shown(str(path))} does not exist{hint}")


def unique_names(scenario: Tables) -> Problems:
    first: dict[str, dict[str, int]] = {}
    for table, kind in KINDS.items():
        rivals = [
            (t, signal) for t in first for signal in KINDS[t].outputs if signal in kind.outputs
        ]
        first[table] = {}
        for index, component in enumerate(getattr(scenario, table)):
            if (name := component.name) is None:
                continue
            if (earlier := first[table].setdefault(name, index)) != index:
                text = f"is a duplicate: {table} {earlier + 1} and {table} {index + 1} both have it"
                yield Problem((table, index, "name"), f"{text}; rename one")
                continue
            for other, column in [rival for rival in rivals if name in first[rival[0]]][:1]:
                text = f"is a duplicate of a {other}'s, and both have the result column"
                yield Problem((table, index, "name"), f"{text} {shown(f'{name}.{column}')}")


def bus_references(scenario: Tables) -> Problems:
    buses = {bus.name for bus in scenario.bus if bus.name is not None}
    hints: dict[str, str] = {}
    for table, kind in KINDS.items() if buses else ():
        for index, component in enumerate(getattr(scenario, table)):
            for attribute in kind.pins:
                name = getattr(component, attribute)
                if name is None or name in buses:
                    continue
                # A search through all buses for each of thousands of names would take minutes.
                if name not in hints and len(hints) < 20:
                    hints[name] = suggestion(name, buses)
                text = f"is {shown(name)}, which is an unknown bus{hints.get(name, '')}"
                yield Problem((table, index, spelling(kind.row, attribute) or attribute), text)


def own_rules(scenario: Tables) -> Problems:
    """What each kind declares of its own keys."""
    for table, kind in KINDS.items():
        for index, component in enumerate(getattr(scenario, table)):
            for key, text in component.problems():
                yield Problem((table, index, *key.split(".")), text)
            for low, high in () if component.standard_class() == regfm.MODEL else kind.ordered:
                least, most = getattr(component, low), getattr(component, high)
                if known(least) and known(most) and least > most:
                    text = f"is {shown(least)}, above {high} = {shown(most)}"
                    yield Problem((table, index, low), text)


def fed_islands(scenario: Tables) -> Problems:
    names = list(dict.fromkeys(bus.name for bus in scenario.bus if bus.name is not None))
    index = {name: position for position, name in enumerate(names)}
    edges: list[tuple[int, int]] = []
    sources = []
    for table, kind in KINDS.items():
        if len(kind.pins) < 2 and not kind.forms_voltage:
            continue
        for row in getattr(scenario, table):
            if getattr(row, "connected", True) is not False:
                buses = [index[bus] for key in kind.pins if (bus := getattr(row, key)) in index]
                edges += pairwise(buses)
                sources += buses * kind.forms_voltage
    label = topology.labels(len(names), edges)
    fed, unfed = {label[bus] for bus in sources}, defaultdict(list)
    for name, island in zip(names, label, strict=True):
        if island not in fed:
            unfed[island].append(name)
    yield from _common_frequencies(scenario, dict(zip(names, label, strict=True)))
    place = {bus.name: position for position, bus in enumerate(scenario.bus)} if unfed else {}
    for members in unfed.values():
        text = f"the island of {listed(map(shown, members))} has no connected GFM unit at the start"
        yield Problem(
            ("bus", place[members[0]]), f"{text}; add one, a utility, or a line to the rest"
        )


def _common_frequencies(scenario: Tables, islands: dict[str, int]) -> Problems:
    first: dict[int, tuple[str, float]] = {}
    for index, utility in enumerate(scenario.utility):
        own = utility.frequency_hz or scenario.system.frequency_hz
        if utility.connected and utility.bus in islands and known(own):
            name, other = first.setdefault(islands[utility.bus], (utility.name, own))
            if own != other:
                text = f"is {shown(own)}, but that of {shown(name)} on the same island is"
                place = "utility", index, "frequency_hz"
                yield Problem(place, f"{text} {shown(other)}; they must start equal")


def ac_network(scenario: Tables) -> Problems:
    stiff: dict[str, list[Any]] = defaultdict(list)
    for table, key in REACTANCES.items():
        for index, row in enumerate(getattr(scenario, table)):
            if not row.is_ideal_source() or row.bus is None:
                continue
            for other in [other for other in stiff[row.bus] if _at_once(row, other)][:1]:
                text = (
                    f"is 0, as is that of {shown(other.name)} on the same bus {shown(row.bus)}; "
                    f"only one source can set its voltage, so give one an {key}"
                )
                yield Problem((table, index, key), text)
            stiff[row.bus].append(row)


def _at_once(a: Any, b: Any) -> bool:
    """Two faults may follow each other."""
    faults = isinstance(a, Fault) and isinstance(b, Fault)
    return not faults or max(a.time, b.time) < min(a.time + a.duration, b.time + b.duration)


def lossless_network(scenario: Tables) -> Problems:
    for table, kind in KINDS.items():
        restricted = [field for field, spec in kind.keys.items() if spec.ac_only]
        for index, component in enumerate(getattr(scenario, table)):
            for field in restricted:
                if text := lossless_refusal(table, field, getattr(component, field)):
                    yield Problem((table, index, field), text)
        if getattr(scenario, table) and not kind.classes_in("lossless"):
            text = f'the lossless network can have no {table}; use system.network = "ac"'
            yield Problem((table, 0), text)
    units = defaultdict(list)
    for unit in scenario.gfm:
        units[unit.bus].append(unit.name)
    for index, bus in enumerate(scenario.bus):
        if bus.name is not None and len(units[bus.name]) != 1:
            has = listed(map(shown, units[bus.name])) or "none"
            text = f"the lossless network needs exactly one GFM unit per bus, and it has {has}"
            yield Problem(("bus", index), f'{text}; change that, or use system.network = "ac"')


def network(scenario: Tables) -> Problems:
    if empty := [t for t, kind in KINDS.items() if kind.required and not getattr(scenario, t)]:
        yield Problem((empty[0],), f"is empty; a scenario needs at least one [[{empty[0]}]]")
    elif not (scenario.gfm or scenario.utility or scenario.machine):
        text = "is empty; a scenario needs at least one [[gfm]], or a [[utility]] or a [[machine]]"
        yield Problem(("gfm",), text)
    elif scenario.system.network == "lossless":
        yield from lossless_network(scenario)
    else:
        yield from ac_network(scenario)
        yield from fed_islands(scenario)


def standard_models(scenario: Tables) -> Problems:
    for table, index, unit in scenario.rows("ieee1547"):
        for key, text in unit.ieee1547.problems(scenario.system.frequency_hz):
            yield Problem((table, index, "ieee1547", key), text)
    if scenario.machine and scenario.control.rival:
        text = f'is {shown(scenario.control.law)}, which cannot run beside machines yet; use "admm"'
        yield Problem(("control", "law"), text)
    standard = scenario.machine or any(unit.standard_class() for unit in scenario.units)
    if standard and scenario.simulation.compiler == "openmodelica":  # its FMU can stall on them
        text = 'must be "embedded" with a machine, a REGFM_A1 or ieee1547; to run them in '
        yield Problem(("simulation", "compiler"), f"{text}OpenModelica, use vpp export")
    held = {u.bus: (u.name, u.v) for u in scenario.utility if u.is_ideal_source()}
    for index, machine in enumerate(scenario.machine):
        if machine.connected and known(machine.v_set):
            name, v = held.setdefault(machine.bus, (machine.name, machine.v_set))
            if known(v) and v != machine.v_set:
                text = f"is {shown(machine.v_set)}, but {shown(name)} holds its bus at {shown(v)}"
                yield Problem(("machine", index, "v_set"), f"{text}; they must start equal")


def external_models(scenario: Tables) -> Problems:
    for name in PARTS:
        for table, index, row in scenario.rows(name):
            file = getattr(getattr(row, name), "file", None)
            yield from missing_file((table, index, name, "file"), file, folder=True)
    for table, index, unit in scenario.rows("fmu"):
        if unit.modelica:
            yield Problem((table, index, "fmu"), "and modelica are both given; keep one")
        signals = unit.fmu.signals
        for key, text in () if signals is None else terminals.signal_problems(table, signals):
            yield Problem((table, index, "fmu", "signals", *key), text)
        if terminals.at_terminals(unit) and scenario.system.network == "lossless":
            text = 'maps terminals, which the lossless network lacks; use system.network = "ac"'
            yield Problem((table, index, "fmu", "signals"), text)


def control(scenario: Tables) -> Problems:
    table = scenario.control
    if table.hold + table.ramp == 0:
        yield Problem(("control", "hold"), "and ramp are both 0; their sum is the sample period")
    for key, of_mode in zip(BETAS, MODES.get(table.mode or "", ()), strict=False):
        if known(given := getattr(table, key)) and given != of_mode:
            text = f"is {shown(given)}, but mode = {shown(table.mode)} makes it {shown(of_mode)}"
            yield Problem(("control", key), f"{text}; give the mode or the betas")
    if table.rival and table.demand is not None:
        yield Problem(("control", "demand"), scheduled_demand(table.law))
    if table.rival and (free := [u.name for u in scenario.units if not terminals.commanded(u)]):
        text = f"{shown(table.law)} needs a secondary input at {listed(map(shown, free), most=4)}"
        yield Problem(("control", "law"), f'{text}; map one in fmu.signals, or use "admm"')
    if (centre := table.central_agent) and centre not in (names := comms.agents(scenario)):
        hint = suggestion(centre, [name for name in names if name])
        yield Problem(("control", "central_agent"), f"{shown(centre)} is no unit or utility{hint}")


def scheduled_demand(law: str) -> str:
    return (
        f"schedules the demand, which only ADMM can follow: {shown(law)} balances by the "
        'frequency. Drop it, or use control.law = "admm"'
    )


def communication(scenario: Tables) -> Problems:
    table, names = scenario.comms, comms.agents(scenario)
    if table.links is None:
        return
    if table.graph is not None:
        yield Problem(("comms", "graph"), "and links are both given; keep one")
    units, seen = {name for name in names if name is not None}, set()
    for name in dict.fromkeys(name for pair in table.links for name in pair):
        if name not in units:
            text = f"names {shown(name)}, which is an unknown unit{suggestion(name, units)}"
            yield Problem(("comms", "links"), text)
    for index, pair in enumerate(table.links):
        if pair[0] == pair[1]:
            yield Problem(("comms", "links", index), f"links {shown(pair[0])} to itself; drop it")
        elif pair in seen:
            yield Problem(("comms", "links", index), f"has a duplicate of {shown(pair)}; drop it")
        seen.add(pair)
    if scenario.control.enabled and names and len(units) == len(names):
        yield from _deaf_agents(names, comms.listed_links(scenario))


def _deaf_agents(names: list[str], pairs: list[tuple[int, int]]) -> Problems:
    """A graph is strongly connected if all agents hear one of them, and it hears them all."""
    forward = topology.neighbours(len(names), pairs, both_ways=False)
    backward = topology.neighbours(len(names), [(b, a) for a, b in pairs], both_ways=False)
    hub = max(range(len(names)), key=lambda i: min(len(forward[i]), len(backward[i])))
    faults = []
    for around, fault in ((forward, "{1} cannot hear {0}"), (backward, "{0} cannot hear {1}")):
        inside = topology.spread(around, {hub: 0})
        if outside := [shown(name) for i, name in enumerate(names) if i not in inside]:
            faults.append(fault.format(shown(names[hub]), listed(outside)))
    if faults:
        text = f"is not a strongly connected graph: {'; '.join(faults)}, even through others"
        yield Problem(("comms", "links"), f"{text}. A link is [sender, receiver]")


def sizes(scenario: Tables) -> Problems:
    run, period = scenario.simulation, scenario.control.hold + scenario.control.ramp
    if len(scenario.bus) > limits.BUSES:
        yield Problem(("bus",), f"has {len(scenario.bus):,} buses; the limit is {limits.BUSES:,}")
    if (rows := run.stop / run.output_step) > limits.ROWS:
        text = f"/ output_step makes {rows:.3g} rows, and the limit is {limits.ROWS:,}"
        yield Problem(("simulation", "stop"), f"{text}; lower stop, or raise output_step")
    if period > 0 and (samples := run.stop / period) > limits.SAMPLES:
        text = f"/ (hold + ramp) makes {samples:.3g} samples, and the limit is {limits.SAMPLES:,}"
        yield Problem(("simulation", "stop"), f"{text}; lower stop, or raise control.ramp")
    n = len(scenario.agents)
    if scenario.comms.graph == "complete" and n * (n - 1) > limits.LINKS:
        text = f'"complete" makes {n * (n - 1):,} links, and the limit is {limits.LINKS:,}'
        yield Problem(("comms", "graph"), f'{text}; use "exponential"')


def recorded_columns(scenario: Tables) -> Problems:
    """A class of the user's may add columns, so then the run checks, once that is compiled."""
    if not scenario.simulation.record or any(any(scenario.rows(part)) for part in PARTS):
        return
    from cosim.scenario.columns import Columns  # it brings NumPy, which loading can do without

    if all(known(row.name) for table in KINDS for row in getattr(scenario, table)):
        with suppress(InputError):  # two columns of one name, which the run reports
            yield from recording.choose(scenario.simulation.record, Columns(scenario).names)[1]


CHECKS = (
    unique_names,
    bus_references,
    network,
    own_rules,
    standard_models,
    external_models,
    control,
    communication,
    sizes,
    recorded_columns,
)
