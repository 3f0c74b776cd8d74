"""The metrics of summary.json, gathered as the rows arrive. docs/results.md defines each."""

import math
from itertools import compress, pairwise

import numpy as np

from cosim.components import KINDS
from cosim.results.quantities import SAME_INSTANT, Quantities
from cosim.results.tables import Sample
from cosim.scenario import topology
from pycontrol.protocol import Floats, Ints

# Movements below these are not a disturbance to settle from.
_FREQUENCY_FLOOR_HZ = 1e-4
_VOLTAGE_FLOOR = 1e-5
_NO_REACTIVE_POWER = 1e-9  # the relative error would divide by zero
BAND = 0.02  # the usual 2% criterion
_EXACT_ROWS = 1000  # a window this short is cheap to keep, and is timed to the row
_BUCKETS_PER_E_FOLD = 500  # trades memory for a resolution of 0.2%
_QUIET_PART = 0.1  # the last row is always in the band, so it takes a stretch to show settling


class Settling:
    """The longest time that a group of signals takes to settle after an event.

    The events cut the run into windows. With d(t) = max_i |x_i(t) - x_i(end of the window)|,
    the group has settled from the first row on which d stays within max(BAND * max d, floor).

    The end is not known until it comes, so rows are kept as the minima and maxima of buckets:
    one row each at first, then 0.2% of the window so far, which takes logarithmic memory.
    """

    def __init__(self, event_times: Floats, floor: float) -> None:
        self._starts = np.concatenate([[0.0], event_times])
        self._floor = floor
        self._window = 0
        self._longest = 0.0
        self._clear()

    def _clear(self) -> None:
        self._rows = 0
        self._last_bucket = -1
        self._times: list[Floats] = []  # of each bucket's first row
        self._lows: list[Floats] = []
        self._highs: list[Floats] = []

    def add(self, times: Floats, values: Floats) -> None:
        windows = np.searchsorted(self._starts[1:], times + SAME_INSTANT, side="right")
        cuts = [0, *(np.flatnonzero(windows[1:] != windows[:-1]) + 1), len(times)]
        for first, end in pairwise(cuts):
            if windows[first] != self._window:
                self._longest = max(self._longest, self._window_time())
                self._window = int(windows[first])
                self._clear()
            self._extend(times[first:end], values[first:end])

    def _extend(self, times: Floats, values: Floats) -> None:
        self._end, self._final = float(times[-1]), values[-1]
        first_row, self._rows = self._rows, self._rows + len(times)
        lows = highs = values
        if self._rows > _EXACT_ROWS:
            rows = np.arange(first_row, self._rows)
            growth = _BUCKETS_PER_E_FOLD * np.log(np.maximum(rows / _EXACT_ROWS, 1))
            buckets = np.minimum(rows, _EXACT_ROWS) + growth.astype(int)
            firsts = np.flatnonzero(np.diff(buckets, prepend=-1))
            times = times[firsts]
            lows, highs = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
            if buckets[0] == self._last_bucket:
                self._lows[-1][-1] = np.fmin(self._lows[-1][-1], lows[0])
                self._highs[-1][-1] = np.fmax(self._highs[-1][-1], highs[0])
                times, lows, highs = times[1:], lows[1:], highs[1:]
            self._last_bucket = buckets[-1]
        if len(times):
            self._times.append(times.copy())
            self._lows.append(lows)
            self._highs.append(highs)

    def _window_time(self) -> float:
        if not self._rows:
            return 0.0
        distance = np.concatenate(
            [
                np.fmax(
                    np.fmax.reduce(high - self._final, axis=1, initial=0),
                    np.fmax.reduce(self._final - low, axis=1, initial=0),
                )
                for low, high in zip(self._lows, self._highs, strict=True)
            ]
        )
        outside = np.flatnonzero(distance > max(BAND * distance.max(), self._floor))
        if not len(outside):
            return 0.0
        settled_at = np.concatenate([*self._times, [self._end]])[outside[-1] + 1]
        # Without the subtraction's rounding noise.
        return round(float(settled_at - self._starts[self._window]), 9)

    def result(self) -> tuple[float, bool]:
        """The settling time, and whether the last tenth of the last window is inside the band."""
        last = self._window_time()
        span = self._end - self._starts[self._window]
        return max(self._longest, last), bool(last <= (1 - _QUIET_PART) * span + SAME_INSTANT)


def _lowest(values: Floats, so_far: float = math.nan) -> float:
    return float(np.fmin.reduce(values, axis=None, initial=so_far))


def _highest(values: Floats, so_far: float = math.nan) -> float:
    return float(np.fmax.reduce(values, axis=None, initial=so_far))


def defined(metrics: dict[str, float]) -> dict[str, float]:
    return {name: value for name, value in metrics.items() if math.isfinite(value)}


class SignalMetrics:
    """The metrics that come from results.csv."""

    def __init__(self, quantities: Quantities) -> None:
        self._quantities = quantities
        self._nadir = self._peak = self._rocof = self._v_min = self._v_max = math.nan
        self._frequency_settling = Settling(quantities.event_times, _FREQUENCY_FLOOR_HZ)
        self._voltage_settling = Settling(quantities.event_times, _VOLTAGE_FLOOR)
        self._last_row: Floats | None = None
        self._last_frequency = np.empty((0, len(quantities.scenario.gfm)))

    @np.errstate(all="ignore")  # a diverging run may overflow
    def add(self, block: Floats) -> None:
        times, frequency = block[:, 0], self._quantities.frequency(block)
        voltage = self._quantities.signal(block, "bus", "V")
        self._nadir, self._peak = _lowest(frequency, self._nadir), _highest(frequency, self._peak)
        self._v_min, self._v_max = _lowest(voltage, self._v_min), _highest(voltage, self._v_max)
        self._frequency_settling.add(times, frequency)
        self._voltage_settling.add(times, voltage)
        if self._last_row is not None:
            times = np.concatenate([self._last_row[:, 0], times])
            frequency = np.concatenate([self._last_frequency, frequency])
        steps = np.diff(times)
        rates = np.abs(np.diff(frequency, axis=0)) / np.where(steps > 0, steps, np.nan)[:, None]
        self._rocof = _highest(rates, self._rocof)
        self._last_row, self._last_frequency = block[-1:].copy(), frequency[-1:]

    @np.errstate(all="ignore")
    def result(self, complete: bool) -> dict[str, float]:
        """The metrics so far. A run that is not `complete` has no final values to settle to."""
        if self._last_row is None:
            return {}
        nominal = self._quantities.scenario.system.frequency_hz
        return defined(
            {
                "frequency_nadir_hz": self._nadir,
                "frequency_peak_hz": self._peak,
                "frequency_final_error_hz": _highest(np.abs(self._last_frequency - nominal)),
                "rocof_hz_per_s": self._rocof,
                **(self._settling() if complete else {"settled": 0}),
                "voltage_min_pu": self._v_min,
                "voltage_max_pu": self._v_max,
                "voltage_final_error_pu": self._voltage_error(self._last_row),
                **self._sharing_error(self._last_row),
            }
        )

    def _settling(self) -> dict[str, float]:
        frequency_time, frequency_settled = self._frequency_settling.result()
        voltage_time, voltage_settled = self._voltage_settling.result()
        return {
            "settling_time_s": max(frequency_time, voltage_time),
            "frequency_settling_time_s": frequency_time,
            "voltage_settling_time_s": voltage_time,
            "settled": int(frequency_settled and voltage_settled),
        }

    def _voltage_error(self, row: Floats) -> float:
        v_set = self._quantities.setting("gfm", "v_set", row[:, 0])
        return _highest(np.abs(self._quantities.signal(row, "gfm", "V") - v_set))

    def _sharing_error(self, row: Floats) -> dict[str, float]:
        """max_i |s_i - mean s| with s = r_v (Qavg - q_set), each island against its own mean."""
        shares = self._quantities.sharing(row)[0]
        online = np.isfinite(shares)
        if not online.any():
            return {}
        shares, island = shares[online], self._unit_islands(row[:, 0])[online]
        means = np.bincount(island, shares)[island] / np.bincount(island)[island]
        error, size = float(np.abs(shares - means).max()), float(np.abs(shares).mean())
        relative = error / size if size > _NO_REACTIVE_POWER else 0.0
        return {"sharing_error_pu": error, "sharing_error_relative": relative}

    def _unit_islands(self, time: Floats) -> Ints:
        scenario = self._quantities.scenario
        place = {bus.name: number for number, bus in enumerate(scenario.bus)}
        edges: list[tuple[int, int]] = []
        for table, kind in KINDS.items():
            rows = getattr(scenario, table) if len(kind.pins) > 1 else ()
            if rows and "connected" in kind.keys:
                rows = list(compress(rows, self._quantities.setting(table, "connected", time)[0]))
            for start, end in pairwise(kind.pins):
                edges += [(place[getattr(row, start)], place[getattr(row, end)]) for row in rows]
        labels = topology.labels(len(place), edges)
        return np.array([labels[place[unit.bus]] for unit in scenario.gfm])


class SampleMetrics:
    """The metrics that come from samples.csv."""

    def __init__(self) -> None:
        self._flagged = self._deadlines = self._messages = self._priced = 0
        self._cost = self._optimal_cost = self._excess_cost = 0.0

    def add(self, sample: Sample) -> None:
        if sample["flags"]:
            self._deadlines += sum(f.endswith("_deadline") for f in sample["flags"].split(";"))
            self._flagged += 1
        if math.isfinite(messages := sample.get("messages", 0)):
            self._messages += int(messages)
        cost = sample.get("dispatch.cost", math.nan)
        optimal_cost = sample.get("dispatch.optimal_cost", math.nan)
        if math.isfinite(cost) and math.isfinite(optimal_cost):
            self._priced += 1
            self._cost += cost
            self._optimal_cost += optimal_cost
            self._excess_cost += sample.get("excess_cost", math.nan)

    def result(self) -> dict[str, float]:
        priced = self._priced or math.nan
        return defined(
            {
                "dispatch_cost": self._cost / priced,
                "dispatch_optimal_cost": self._optimal_cost / priced,
                "dispatch_cost_gap": (self._cost - self._optimal_cost) / priced,
                "dispatch_excess_cost": self._excess_cost / priced,
                "messages_sent": self._messages,
                "deadlines_missed": self._deadlines,
                "samples_flagged": self._flagged,
            }
        )
