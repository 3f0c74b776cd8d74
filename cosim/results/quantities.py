"""The engineering quantities behind the metrics and the plots, from rows of results.csv."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from cosim.components import KINDS
from cosim.components.declaration import Output
from cosim.errors import InputError
from cosim.scenario import timeline
from cosim.scenario.columns import Columns
from cosim.scenario.equipment import equipped
from cosim.scenario.schema import Scenario
from pycontrol.protocol import Floats, Ints

# A row this close to an event is at the event, and shows the values after it.
SAME_INSTANT = 1e-9
_DE_ENERGISED = 1e-9  # p.u.; such a bus is recorded as zero
_BATCH_VALUES = 1 << 17  # so few that temporary arrays reuse memory and stay in the cache
_LEAST_BATCH_ROWS = 16  # of a wide table, as a call has a cost for each column too


def batches(blocks: Iterable[Floats]) -> Iterator[Floats]:
    """The same rows in runs of a size that is quick to work on."""
    small: list[Floats] = []
    count = 0
    for block in blocks:
        size = max(_LEAST_BATCH_ROWS, _BATCH_VALUES // block.shape[1])
        parts = len(block) // size
        for part in np.array_split(block, parts) if parts > 1 else [block]:
            small.append(part)
            count += len(part)
            if 2 * count >= size:
                yield np.concatenate(small) if len(small) > 1 else part
                small, count = [], 0
    if count:
        yield np.concatenate(small)


class Quantities:
    """Each method gives a column per unit or bus, with NaN where it is tripped or de-energised.

    One whose signal is not among the `columns` is NaN throughout.
    """

    def __init__(self, scenario: Scenario, columns: Sequence[str]) -> None:
        self.scenario = scenario
        self._position = {name: index for index, name in enumerate(columns)}
        self._columns: dict[tuple[str, str], Ints] = {}
        self._starts: dict[tuple[str, str], Floats] = {}
        self.changes = changes = timeline.changes(scenario)
        self.event_times = np.array(sorted({change.time for change in changes}))
        self._changes: dict[tuple[str, str], list[timeline.Change]] = defaultdict(list)
        for change in changes:
            self._changes[change.key.table, change.key.field].append(change)

    def places(self, names: Iterable[str]) -> Ints:
        """Where these columns are, or -1."""
        return np.array([self._position.get(name, -1) for name in names], np.intp)

    def declared(self) -> dict[str, tuple[str, Output]]:
        """The table and the output of each column that a kind declares."""
        columns = Columns(self.scenario)
        sources = zip(columns.names, columns.sources(), strict=False)  # not the master's own
        return {
            name: (table, {**kind.extra_outputs, **kind.outputs}[name.rpartition(".")[2]])
            for name, (table, _, _) in sources
            for kind in [KINDS[table]]
        }

    def descriptions(self) -> dict[str, str]:
        """As a Modelica result has them."""
        outputs = self.declared().items()
        return {name: f"{o.meaning} [{o.unit.replace('p.u.', '1')}]" for name, (_, o) in outputs}

    def others(self, tables: Collection[str]) -> dict[str, int]:
        """The place of each column beyond `time` and those that all rows of these tables have."""
        usual = {
            f"{item.name}.{signal}"
            for table in tables
            for item in getattr(self.scenario, table)
            for signal in KINDS[table].outputs
        }
        return {name: k for name, k in list(self._position.items())[1:] if name not in usual}

    def _start(self, table: str, field: str) -> Floats:
        if (table, field) not in self._starts:
            given = [getattr(item, field) for item in getattr(self.scenario, table)]
            self._starts[table, field] = np.array(given, float)
        return self._starts[table, field]

    def setting(self, table: str, field: str, times: Floats) -> Floats:
        """A key of every component of a table through its events, with a row per time."""
        start = self._start(table, field)
        values = np.broadcast_to(start, (len(times), len(start)))
        if changes := self._changes.get((table, field)):
            values = values.copy()
            for change in changes:
                first = np.searchsorted(times, change.time - SAME_INSTANT)
                values[first:, change.key.index] = change.value
        return values

    def signal(self, block: Floats, table: str, field: str) -> Floats:
        """The recorded `<name>.<field>` of every component of a table."""
        if (table, field) not in self._columns:
            names = (f"{item.name}.{field}" for item in getattr(self.scenario, table))
            self._columns[table, field] = self.places(names)
        values = taken(block, self._columns[table, field])
        # Most blocks have nothing to blank, which their extremes show at less cost than a mask.
        least, most = values.min(initial=np.inf), values.max(initial=-np.inf)
        if not -np.inf < least <= most < np.inf:
            values[np.isinf(values)] = np.nan
        if table == "bus":
            if not least >= _DE_ENERGISED:
                dead = np.abs(values) < _DE_ENERGISED
                for fault in self.scenario.fault:  # a bolted one leaves a true zero
                    since = block[:, 0] + SAME_INSTANT - fault.time
                    dead[(since >= 0) & (since < fault.duration)] = False
                values[dead] = np.nan
            return values
        switched = self.equipped or (table, "connected") in self._changes
        if switched or not self._start(table, "connected").all():
            closed = self.setting(table, "connected", block[:, 0])
            if self.equipped:  # a breaker that a relay can move has a column
                recorded = self.extra(block, table, "connected")
                closed = np.where(np.isnan(recorded), closed, recorded)
            values[closed == 0] = np.nan
        return values

    @cached_property
    def equipped(self) -> bool:
        return bool(equipped(self.scenario))

    def extra(self, block: Floats, table: str, signal: str) -> Floats:
        """An extra output of every component of a table, with NaN for those that lack it."""
        if (table, signal) not in self._columns:
            self._columns[table, signal] = self.places(
                f"{item.name}.{signal}" if signal in item.extra_outputs() else ""
                for item in getattr(self.scenario, table)
            )
        return taken(block, self._columns[table, signal])

    def ratings(self, table: str) -> Floats:
        """NaN is a unit without one."""
        return self._start(table, "rating").copy()

    def frequency(self, block: Floats) -> Floats:
        """f = omega / (2 pi) in Hz, of the GFM units and then the machines."""
        omega = self.signal(block, "gfm", "omega")
        if self.scenario.machine:
            omega = np.hstack([omega, self.signal(block, "machine", "omega")])
        return omega / (2 * math.pi)

    @cached_property
    def profiles(self) -> list[timeline.TimeSeries]:
        """The scenario's profiles, or none if their files have gone since the run."""
        try:
            return timeline.profiles(self.scenario)
        except InputError:
            return []

    @cached_property
    def common_v_set(self) -> float | None:
        """The set point that all units keep throughout, if there is one."""
        values = {unit.v_set for unit in self.scenario.gfm}
        values.update(change.value for change in self._changes.get(("gfm", "v_set"), ()))
        return values.pop() if len(values) == 1 else None

    def unit_voltage(self, block: Floats) -> Floats:
        """V, or V - v_set where the set points differ, so that one band fits every unit."""
        voltage = self.signal(block, "gfm", "V")
        if self.common_v_set is None:
            voltage -= self.setting("gfm", "v_set", block[:, 0])
        return voltage

    def droop_power(self, block: Floats) -> Floats:
        """P - p_set."""
        return self.signal(block, "gfm", "P") - self.setting("gfm", "p_set", block[:, 0])

    def sharing(self, block: Floats) -> Floats:
        """r_v (Qavg - q_set), which is equal among units that share reactive power."""
        r_v, q_set = (self.setting("gfm", field, block[:, 0]) for field in ("r_v", "q_set"))
        return r_v * (self.signal(block, "gfm", "Qavg") - q_set)


def taken(block: Floats, places: Ints) -> Floats:
    """A copy of these columns, with NaN for a place of -1."""
    if places.min(initial=0) >= 0:
        return block.take(places, axis=1)
    values = np.full((len(block), len(places)), np.nan)
    values[:, places >= 0] = block[:, places[places >= 0]]
    return values
