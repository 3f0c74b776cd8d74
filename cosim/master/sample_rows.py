"""The rows of samples.csv. They are made in blocks, which share NumPy's calls."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np

from cosim.scenario.tables import Tables
from pycontrol import exact
from pycontrol.protocol import OFFLINE, Floats, Measurements, Targets

_BLOCK_UNITS, _MOST_SAMPLES = 1 << 14, 256  # a block's measurements then take about 3 MB at most


class SampleRows:
    def __init__(self, scenario: Tables, sink: Callable[[dict[str, Any]], None]) -> None:
        self._sink = sink
        self._names = [f"{unit.name}.u_target" for unit in scenario.gfm]
        self._names += [f"{unit.name}.P_target" for unit in scenario.gfl]
        self._offset_names = [f"{unit.name}.omega_offset" for unit in scenario.gfm]
        self._capacity = min(_BLOCK_UNITS // (len(self._names) + 1) + 1, _MOST_SAMPLES)
        self._held: list[tuple[Measurements, Targets]] = []

    def add(self, measurements: Measurements, targets: Targets) -> None:
        self._held.append((measurements, targets))
        if len(self._held) >= self._capacity:
            self.flush()

    def flush(self) -> None:
        held, self._held = self._held, []
        if not held:
            return
        costs = _costs([now for now, _ in held], np.array([targets.P_ref for _, targets in held]))
        for (now, targets), (cost, least, excess) in zip(held, costs.T.tolist(), strict=True):
            row = {
                "time": now.time,
                **targets.statistics,
                "dispatch.cost": cost,
                "dispatch.optimal_cost": least,
                "excess_cost": excess,
            }
            row.update(zip(self._names, targets.u.tolist() + targets.P_ref.tolist(), strict=True))
            row["flags"] = ";".join(targets.flags)
            if targets.omega_offset is not None:
                row.update(zip(self._offset_names, targets.omega_offset.tolist(), strict=True))
            self._sink(row)


def _costs(samples: list[Measurements], P_ref: Floats) -> Floats:
    """Rows of the targets' cost, of a central dispatcher's with the same data, and of the excess.

    The excess includes the worth, at the optimal price, of what the targets leave to the
    grid-forming units or the utility. Those have no costs, so without it the cheapest law would be
    to supply nothing.
    """

    def gathered(name: str) -> np.ndarray:
        return np.array(list(map(attrgetter(name), samples)))

    p_min, p_max, a, b, c, P, home = (
        gathered(f"gfl.{key}")
        for key in ("p_min", "p_max", "cost_a", "cost_b", "cost_c", "P", "island")
    )
    imported = np.where(
        gathered("meters.connected"), gathered("meters.P") - gathered("meters.p_set"), 0.0
    )
    slack = np.hstack([gathered("gfm.P") - gathered("gfm.p_set"), imported])
    slack_home = np.hstack([gathered("gfm.island"), gathered("meters.island")])
    islands = np.setdiff1d(slack_home, OFFLINE)
    formed = np.array([(slack_home == island).any(axis=1) for island in islands], bool)
    scheduled = gathered("demand").astype(float)  # None becomes NaN
    measured = np.isnan(scheduled) | (formed.sum(axis=0) > 1)
    best, imbalance = np.zeros(P.shape), np.zeros(len(P))
    for island, exists in zip(islands, formed, strict=True):
        here = (home == island) & exists[:, None]
        if not len(k := np.flatnonzero(here.any(axis=0))):
            continue
        here = here[:, k]  # a unit that is elsewhere in some samples is fixed at 0 in those
        demand = slack.sum(axis=1, where=slack_home == island) + P[:, k].sum(axis=1, where=here)
        low, high = (np.where(here, limit[:, k], 0.0) for limit in (p_min, p_max))
        demand = np.where(measured, demand, scheduled)
        power = exact.solve_dispatches(demand, low, high, a[:, k], b[:, k])[0]
        marginal = a[:, k] * power + b[:, k]
        price = np.maximum(
            marginal.max(axis=1, where=power > low, initial=-np.inf),
            marginal.min(axis=1, where=here, initial=np.inf),
        )
        left = (power - P_ref[:, k]).sum(axis=1, where=here)
        imbalance += np.where(here.any(axis=1), price, 0.0) * left
        best[:, k] += power
    cost, least = (
        ((a * power / 2 + b) * power + c).sum(axis=1, where=home != OFFLINE)
        for power in (P_ref, best)
    )
    return np.array([cost, least, np.maximum(cost + imbalance - least, 0.0)])  # < 0 by rounding
