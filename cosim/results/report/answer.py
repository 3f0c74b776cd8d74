"""Whether the plant held. docs/results.md lists the verdicts."""

import math
import re
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cosim.messages import listed, shown
from cosim.results.outline import Outline
from cosim.results.quantities import SAME_INSTANT
from cosim.results.report import history
from cosim.results.report.history import Entry, Summary, counted
from cosim.results.report.page import number

# IEEE 1547's ranges for continuous operation: p.u., and the share of nominal frequency.
_LOW, _HIGH, _OFF_NOMINAL = 0.88, 1.1, 0.02
_COLLAPSED, _LOST_FREQUENCY = 0.7, 0.05  # at which a run warns of its voltage, and of its machines
_EXTREMES = (
    ("Lowest frequency", "frequency_nadir_hz", "frequency", np.fmin, "Hz"),
    ("Highest frequency", "frequency_peak_hz", "frequency", np.fmax, "Hz"),
    ("Lowest voltage", "voltage_min_pu", "bus_voltage", np.fmin, "p.u."),
    ("Highest voltage", "voltage_max_pu", "bus_voltage", np.fmax, "p.u."),
)
_LOSSES = {
    "trip": "lost {}",
    "shed": "shed {}",
    "empty": "ran the battery of {} empty",
    "overload": "overloaded {}",
}


class Extreme(NamedTuple):
    label: str
    value: str
    unit: str
    place: str
    """Where and when, or nothing if that column was not recorded."""


class Answer:
    """`tone` is "good", "warn", "bad", or "unknown" where the run tells nothing of the plant."""

    def __init__(self, outline: Outline, summary: Summary) -> None:
        self._outline, self._summary = outline, summary
        self._scenario, self._metrics = outline.quantities.scenario, summary.get("metrics") or {}
        self._times, self._curves = outline.signals()
        self._status, self._message = summary["status"], summary.get("message") or ""
        self.end = float(self._times[-1]) if len(self._times) else None
        """The time of the last row."""
        # Only the message has the time of a failure, which comes after the last row.
        said = re.search(history.TIME, re.split("The (?:likely )?cause", self._message)[0])
        self._unsettled = self._message.startswith("The run does not settle")
        self._failed_at = float(said[1]) if said else None
        self._last = max(self.end or 0.0, self._failed_at or 0.0)
        self._reached = self._last * (1 + 5e-6 * bool(said)) + SAME_INSTANT  # it has six digits
        self._supply = history.supply(self._scenario, summary, self._reached)
        self.tone, self.headline = self._verdict()

    def clock(self, time: float) -> str:
        return history.clock(time, self._scenario.simulation.stop)

    def _verdict(self) -> tuple[str, str]:
        if self._status == "diverged" and self._unsettled:
            return "bad", "The plant did not settle"
        if self._status == "diverged":
            time = self._failed_at
            return "bad", "The plant collapsed" + ("" if time is None else self._at(time))
        if self._status != "ok" or self.end is None:
            ending = {"failed": "failed", "interrupted": "was interrupted"}
            return "unknown", f"No verdict: the run {ending.get(self._status, 'is incomplete')}"
        if failure := next(self._failures(), None):
            return "bad", failure
        if any(
            f.time <= self.end < f.time + f.duration - SAME_INSTANT for f in self._scenario.fault
        ):
            return "unknown", "No verdict: the run ends during a fault"
        doubts, unstable = list(self._doubts()), "the design is unstable"
        clauses = [*doubts, *self._losses()]
        text = "The plant has held so far" if doubts else "The plant held"
        text += f", but {listed(clauses)}" * bool(clauses)
        warned = clauses or self._summary.get("warnings")
        return "bad" if unstable in doubts else "warn" if warned else "good", text

    def _at(self, time: float) -> str:
        return f" at {self.clock(time)}"

    def _incidents(self, kind: str) -> list[Summary]:
        return [found for found in self._summary.get("incidents", ()) if found["kind"] == kind]

    def _warned(self, opening: str) -> bool:
        return any(text.startswith(opening) for text in self._summary.get("warnings") or ())

    def _failures(self) -> Iterator[str]:
        """What no plant that held has done, though its run may end "ok"."""
        for state in self._supply:
            if state.blackout:
                restored = ", and was energised again" * (not self._supply[-1].blackout)
                yield f"The plant blacked out{self._at(state.time)}{restored}"
        for state in self._supply:
            if state.no_units:
                yield f"The plant lost all its units{self._at(state.time)}"
        for slip in self._incidents("pole_slip"):
            yield f"The plant lost synchronism{self._at(slip['time'])}"
        faulted = any(f.time <= self._last < f.time + f.duration for f in self._scenario.fault)
        low = self._final_voltages[0] < _COLLAPSED and not faulted
        if low or self._warned("The voltage has collapsed"):
            yield "The plant's voltage has collapsed by the end"
        if self._final_frequency_error > _LOST_FREQUENCY:
            error = number(self._metrics["frequency_final_error_hz"], 3)
            yield f"The plant lost its frequency: it ends {error} Hz off nominal"

    def _doubts(self) -> Iterator[str]:
        """Why it may not go on holding."""
        analysis = self._summary.get("analysis") or {}
        points = [analysis, *analysis.get("operating_points", ())]
        if any((point.get("spectral_radius") or 0) >= 1 for point in points):
            yield "the design is unstable"
        elif any(point.get("problem") for point in points):
            yield "the analysis cannot show that it is stable"
        if not (self._settled or self._follows_profiles):
            yield "it had not settled by the end"
        low, high = self._final_voltages
        if low < _LOW or high > _HIGH:
            yield f"it ends with a bus at {number(low if low < _LOW else high, 3)} p.u."
        elif self._left_voltage_range and not self._has_all_voltages:
            yield "the recorded columns do not show whether its voltage recovered"
        if self._final_frequency_error > _OFF_NOMINAL:
            yield f"it ends {number(self._metrics['frequency_final_error_hz'], 3)} Hz off nominal"

    def _losses(self) -> Iterator[str]:
        found = []
        if dead := max((state.dead for state in self._supply), default=0):
            restored = " for a while" * (not self._supply[-1].dead)
            found.append(f"lost an island of {counted(dead, 'bus', 'buses')}{restored}")
        for kind, text in _LOSSES.items():
            if names := list(dict.fromkeys(own["name"] for own in self._incidents(kind))):
                many = f"{len(names):,} {'loads' if kind == 'shed' else 'units'}"
                found.append(text.format(many if names[1:] else shown(names[0])))
        if self._warned("For a while the run did not settle"):
            found.append("did not settle for a while")
        if found:
            yield f"it {listed(found)}"
        low, high = self._final_voltages
        if self._left_voltage_range and self._has_all_voltages and _LOW <= low <= high <= _HIGH:
            yield f"its voltage left {_LOW} to {_HIGH} p.u. for a while"
        nominal = self._scenario.system.frequency_hz
        swing = max(abs(self._metrics.get(key, nominal) - nominal) for _, key, *_ in _EXTREMES[:2])
        if swing / nominal > _OFF_NOMINAL >= self._final_frequency_error:
            yield f"its frequency was up to {number(swing, 3)} Hz off nominal"

    @cached_property
    def _since_event(self) -> float:
        """How long the run went on after its last event or incident."""
        times = [*self._outline.quantities.event_times]
        times += [found["time"] for found in self._summary.get("incidents", ())]
        return self._last - max((t for t in times if t <= self._reached), default=-math.inf)

    @property
    def _settled(self) -> bool:
        """The metric calls a single row after an event settled."""
        seen = self._since_event >= self._scenario.simulation.output_step
        return bool(self._metrics.get("settled")) and seen

    @cached_property
    def _follows_profiles(self) -> bool:
        """Whether a profile moves it in the last tenth, and the last event has had time to fade."""
        fading = (self._summary.get("analysis") or {}).get("settling_time") or 0.0
        if self._since_event < max(fading, 0.1 * self._last):
            return False
        last = np.linspace(0.9 * self._last, self._last, 101)
        return any(np.ptp(profile.at(last)) for profile in self._outline.quantities.profiles)

    @property
    def _final_frequency_error(self) -> float:
        error = self._metrics.get("frequency_final_error_hz", 0.0)
        return float(error / self._scenario.system.frequency_hz)

    @cached_property
    def _final_voltages(self) -> tuple[float, float]:
        """The lowest and the highest, or NaN. A thinned run has them of its last stretch."""
        last = self._curves["bus_voltage"][-2 if self._outline.rows_per_bucket > 2 else -1 :]
        low, high = (join.reduce(last, axis=None, initial=math.nan) for join in (np.fmin, np.fmax))
        return float(low), float(high)

    @property
    def _left_voltage_range(self) -> bool:
        low, high = (self._metrics.get(key, 1.0) for key in ("voltage_min_pu", "voltage_max_pu"))
        return bool(low < _LOW or high > _HIGH)

    @cached_property
    def _has_all_voltages(self) -> bool:
        columns = (f"{bus.name}.V" for bus in self._scenario.bus)
        return bool((self._outline.quantities.places(columns) >= 0).all())

    def extremes(self) -> Iterator[Extreme]:
        """The figures are the metrics', which cover the columns that were not recorded too."""
        for label, key, group, join, unit in _EXTREMES:
            if (value := self._metrics.get(key)) is None:
                continue
            curves, place = self._curves[group], ""
            if math.isclose(join.reduce(curves, axis=None, initial=math.nan), value, rel_tol=1e-12):
                # The first to come this near, as rounding noise would choose among equals.
                near = np.abs(curves - value) <= 1e-9 * abs(value)
                row, column = np.unravel_index(near.argmax(), near.shape)
                when = "near" if self._outline.rows_per_bucket > 2 else "at"
                name = self._outline.names(group)[column]
                place = f"{name}, {when} {self.clock(float(self._times[row]))}"
            text = f"{value:.3f}" if abs(value) < 1e4 else number(value)  # a runaway's may be huge
            yield Extreme(label, text, unit, place)

    @property
    def caution(self) -> str:
        """Where the rows are too far apart to catch a unit's first swing."""
        step = self._scenario.simulation.output_step
        coarse = any(step > unit.tau_p for unit in self._scenario.gfm)
        return f"The rows are {step:g} s apart, so a shorter peak may be missed." * coarse

    def timeline(self) -> list[Entry]:
        found = history.entries(self._scenario, self._summary, self._supply, self._reached)
        if self.end is None and not found:
            return []
        stop = self._scenario.simulation.stop
        if self._status == "diverged" and self._failed_at is not None and not self._unsettled:
            found.append(Entry(self._failed_at, "trouble", "The plant collapsed.", "collapse"))
            found.sort(key=lambda entry: entry.time)
        if self._last < stop - SAME_INSTANT:
            text = f"The run ended early. It was to go on to {self.clock(stop)}."
        elif self._status != "ok":
            text = "The run ended."
        elif self._settled:
            text = "The run ended, with frequency and voltage settled."
        elif self._follows_profiles:
            text = "The run ended, with the plant still following its profiles."
        else:
            text = "The run ended before frequency and voltage were seen to settle."
        return [*found, Entry(self._last, "end", text)]
