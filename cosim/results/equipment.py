"""The metrics of a scenario's equipment. docs/results.md defines each."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cosim.components import UNITS
from cosim.results.quantities import Quantities
from pycontrol.protocol import Floats


class EquipmentMetrics:
    """Those that come from the rows, and from the run's incidents."""

    def __init__(self, quantities: Quantities) -> None:
        self._quantities = quantities
        self._loading = self._soc = self._most_error = self._last_error = math.nan
        self._squares, self._tied_rows = 0.0, 0

    @np.errstate(all="ignore")  # a diverging run may overflow
    def add(self, block: Floats) -> None:
        quantities = self._quantities
        for table in UNITS:
            loading = quantities.extra(block, table, "I") / quantities.ratings(table)
            self._loading = np.fmax.reduce(loading, axis=None, initial=self._loading)
            soc = quantities.extra(block, table, "soc")
            self._soc = np.fmin.reduce(soc, axis=None, initial=self._soc)
        excess = quantities.signal(block, "utility", "P") - quantities.extra(
            block, "utility", "p_set"
        )
        tied = np.isfinite(excess).any(axis=1)
        errors = np.abs(np.nansum(excess[tied], axis=1))
        # Summed in order, so that how the rows come in blocks cannot change a digit.
        self._squares = np.append(self._squares, errors**2).cumsum()[-1]
        self._tied_rows += len(errors)
        self._most_error = np.fmax.reduce(errors, initial=self._most_error)
        self._last_error = errors[-1] if np.isfinite(excess[-1]).any() else math.nan

    def result(self, incidents: Sequence[Mapping[str, Any]]) -> dict[str, float]:
        """NaN is a metric that the run does not have."""
        counts = Counter(incident["kind"] for incident in incidents)

        def figures(kind: str, key: str) -> list[float]:
            return [incident[key] for incident in incidents if incident["kind"] == kind]

        return {
            "loading_max": float(
                np.fmax.reduce(figures("overload", "peak"), initial=self._loading)
            ),
            "overloaded_units": counts["overload"],
            "overload_time_s": max(figures("overload", "duration"), default=0.0),
            "trips": counts["trip"],
            "loads_shed": counts["shed"],
            "load_shed_pu": float(sum(figures("shed", "p"))),
            "pole_slips": sum(figures("pole_slip", "count")),
            "batteries_empty": counts["empty"],
            "soc_min": float(self._soc),
            "schedule_error_rms_pu": math.sqrt(self._squares / (self._tied_rows or math.nan)),
            "schedule_error_max_pu": float(self._most_error),
            "schedule_error_final_pu": float(self._last_error),
            "reconnection_time_s": max(figures("reconnection", "time"), default=math.nan),
        }
