"""The communication graph of a scenario. Agents are GFM units, GFL units, then utilities."""

from typing import TYPE_CHECKING

from cosim.scenario.tables import Tables
from cosim.scenario.topology import labels, neighbours, spread

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

__all__ = ["agents", "links"]


def agents(scenario: Tables) -> list[str]:
    """The agents' names, in the order of their numbers.

    Args:
        scenario: The scenario whose units and meters they are.
    """
    return [agent.name for agent in scenario.agents]


def links(scenario: Tables) -> "NDArray[np.int64]":
    """A row (sender, receiver) for each directed link.

    Args:
        scenario: The scenario. The rows index its `agents`.
    """
    import numpy as np

    if scenario.comms.links is not None:
        pairs = listed_links(scenario)
    elif scenario.comms.graph == "electrical":
        pairs = _electrical_links(scenario)
    else:
        from pycontrol.graphs import named_links

        return named_links(scenario.comms.graph or "exponential", len(agents(scenario)))
    return np.array(pairs, dtype=np.int64).reshape(-1, 2)


def listed_links(scenario: Tables) -> list[tuple[int, int]]:
    """The pairs of `comms.links` whose names are units."""
    index = {name: agent for agent, name in enumerate(agents(scenario))}
    pairs = scenario.comms.links or ()
    return [(index[a], index[b]) for a, b in pairs if a in index and b in index]


def _electrical_links(scenario: Tables) -> list[tuple[int, int]]:
    """Links both ways that follow the lines, open or closed.

    The units on a bus are linked to each other, and its first unit speaks for it. Every bus belongs
    to the region of the fewest lines away, and two regions are linked where a line joins them.
    Parts that no line joins are linked to the first agent's part.
    """
    bus = {component.name: index for index, component in enumerate(scenario.bus)}
    units = scenario.agents
    ends = [(line.from_bus, line.to_bus) for line in scenario.line]
    edges = [(bus[a], bus[b]) for a, b in ends if a in bus and b in bus]
    at_bus: dict[int, list[int]] = {}
    for agent, unit in enumerate(units):
        if unit.bus in bus:
            at_bus.setdefault(bus[unit.bus], []).append(agent)
    pairs = {(a, b) for group in at_bus.values() for a in group for b in group if a < b}
    speakers = {b: group[0] for b, group in at_bus.items()}
    region = spread(neighbours(len(scenario.bus), edges), speakers)
    pairs |= {(region[a], region[b]) for a, b in edges if region.get(a) != region.get(b)}
    first_of_part: dict[int, int] = {}
    for agent, part in enumerate(labels(len(units), pairs)):
        first_of_part.setdefault(part, agent)
    pairs |= {(0, agent) for agent in first_of_part.values() if agent}
    return sorted(pairs | {(b, a) for a, b in pairs})
