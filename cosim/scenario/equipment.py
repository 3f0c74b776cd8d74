"""What follows from a scenario's utilities, limits, storage and faults."""

from collections.abc import Iterator

from cosim.components import KINDS
from cosim.components.declaration import Component
from cosim.components.terminals import at_terminals, commanded
from cosim.messages import fold, listed, shown
from cosim.scenario.keys import Resolver
from cosim.scenario.memo import once
from cosim.scenario.tables import Tables

_KEYS = {key for kind in KINDS.values() for key, spec in kind.keys.items() if spec.equipment}


@once
def equipped(scenario: Tables) -> frozenset[tuple[str, int]]:
    """The components that need one of their kind's `equipment` classes, now or after an event."""
    rows = {
        (table, index)
        for table, kind in KINDS.items()
        for index, row in enumerate(
            getattr(scenario, table) if kind.equipment or kind.standard else ()
        )
        if not kind.plain or _has_equipment(table, row) or at_terminals(row)
    }
    setters = {row.set for row in (*scenario.event, *scenario.profile)}  # type: ignore[attr-defined]
    if typed := [key for key in setters if fold(key.rpartition(".")[2]) in _KEYS]:
        for table, index, field in map(Resolver(scenario).resolve, typed):
            if table in KINDS and field in KINDS[table].equipment_defaults:
                rows.add((table, index or 0))
    return frozenset(rows)


def _has_equipment(table: str, row: Component) -> bool:
    return not KINDS[table].equipment_defaults.items() <= vars(row).items()


def warnings(scenario: Tables) -> Iterator[str]:
    free = [shown(unit.name) for unit in scenario.units if not commanded(unit)]
    if free and scenario.control.enabled:
        yield (
            f"No secondary input is mapped for {listed(free, most=4)}. Such a unit runs on its own "
            "droop or set point, and the other units control around it."
        )
    yield from _fault_warnings(scenario)


def _fault_warnings(scenario: Tables) -> Iterator[str]:
    """Constant power has no solution at the voltages of a fault."""
    if not any(fault.time < scenario.simulation.stop for fault in scenario.fault):
        return
    loads = [shown(d.name) for d in scenario.load if d.model == "power" and not d.v_min]
    if loads:
        yield (
            f"The network may have no solution in a fault, as the power of {listed(loads, most=4)} "
            "is constant down to zero voltage. Give each such load a v_min, such as 0.7."
        )
    if units := [shown(u.name) for u in scenario.gfl if u.tau is None and not at_terminals(u)]:
        yield (
            f"The network may have no solution in a fault, as {listed(units, most=4)} would inject "
            "constant power at any voltage. Give each such GFL unit a tau, and an i_max."
        )
