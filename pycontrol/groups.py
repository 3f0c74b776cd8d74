"""Who solves what: the agent groups, which follow from the islands and the working links."""

from dataclasses import dataclass

import numpy as np

from pycontrol import graphs
from pycontrol.protocol import OFFLINE, Floats, Ints, Measurements


@dataclass(frozen=True, eq=False)
class AgentGroup:
    """A strongly connected set of agents, solving for its units on one island. The others relay."""

    size: int
    """The number of agents in the group."""
    agents: Ints
    """Their numbers among all agents."""
    links: Ints
    """The group's links, with its agents numbered from 0."""
    gfm: Ints
    gfl: Ints
    """The group's units, as indices into the measurements."""
    gfm_agents: Ints
    gfl_agents: Ints
    """The same units, as agent indices within the group."""
    meters: Ints
    meter_agents: Ints
    """The meters at the island's buses, in the same two ways."""
    island: int
    metered: bool
    """One of those meters has its breaker closed."""
    sets_voltage: bool
    """The group has every grid-forming unit of its island."""
    takes_schedule: bool
    """There is one island, and the group has every grid-following unit of it."""
    free: Ints
    free_agents: Ints
    """The grid-forming units that take no u. They are not in `gfm`, and only tell their P."""

    def key(self) -> tuple[object, ...]:
        """Equal for two groups if one can carry on the other's solves."""
        arrays = self.links, self.gfm, self.gfl, self.gfm_agents, self.gfl_agents, self.meters
        arrays += (self.free,)  # type: ignore[assignment]
        roles = self.sets_voltage, self.takes_schedule, self.metered
        return (*roles, *(array.tobytes() for array in (*arrays, self.agents)))

    def shares(self, now: Measurements) -> Floats:
        """Each agent's own part of the demand: P - p_set, or P, or the whole of a schedule."""
        share = np.zeros(self.size)
        if now.demand is not None and self.takes_schedule:
            share[self.gfl_agents[0]] = now.demand
        else:
            excess = now.gfm.P - now.gfm.p_set
            share[self.gfm_agents], share[self.free_agents] = excess[self.gfm], excess[self.free]
            share[self.gfl_agents] = now.gfl.P[self.gfl]
            if self.metered:
                meters = now.meters
                excess = np.where(meters.connected, meters.P - meters.p_set, 0.0)
                share[self.meter_agents] = excess[self.meters]
        return share

    def dispatches(self, now: Measurements) -> bool:
        """There are units to dispatch, and a GFM unit, a meter or a schedule to say how much."""
        scheduled = now.demand is not None and self.takes_schedule
        return len(self.gfl) > 0 and (
            len(self.gfm) + len(self.free) > 0 or self.metered or scheduled
        )


def form_groups(now: Measurements) -> tuple[list[AgentGroup], bool]:
    """The agent groups, largest first, and whether the graph is no longer strongly connected."""
    island = np.concatenate([now.gfm.island, now.gfl.island, now.meters.island]).astype(np.intp)
    n, n_gfm = len(island), len(now.gfm.island)
    n_units = n_gfm + len(now.gfl.island)
    links = graphs.clean_links(n, now.links)
    component = graphs.groups(n, links)
    one_island = len(set(island.tolist()) - {OFFLINE}) == 1
    commanded = np.ones(n_gfm, bool) if now.gfm.commanded is None else now.gfm.commanded
    groups = []
    for label in range(component.max(initial=-1) + 1):
        inside = component == label
        agent_index = np.cumsum(inside) - 1
        own_links = agent_index[links[inside[links].all(axis=1)]]
        for place in sorted(set(island[inside].tolist()) - {OFFLINE}):
            here = island == place
            present, missing = here & inside, here & ~inside
            gfm, gfl, meters = map(np.flatnonzero, np.split(present, [n_gfm, n_units]))
            gfm, free = gfm[commanded[gfm]], gfm[~commanded[gfm]]
            groups.append(
                AgentGroup(
                    size=int(inside.sum()),
                    agents=np.flatnonzero(inside),
                    links=own_links,
                    gfm=gfm,
                    gfl=gfl,
                    gfm_agents=agent_index[gfm],
                    gfl_agents=agent_index[n_gfm + gfl],
                    meters=meters,
                    meter_agents=agent_index[n_units + meters],
                    island=place,
                    metered=bool(now.meters.connected[meters].any()),
                    sets_voltage=len(gfm) > 0 and not missing[:n_gfm][commanded].any(),
                    free=free,
                    free_agents=agent_index[free],
                    takes_schedule=one_island and len(gfl) > 0 and not missing[n_gfm:n_units].any(),
                )
            )
    groups.sort(key=lambda group: -len(group.gfm) - len(group.gfl))
    return groups, bool(component.any())
