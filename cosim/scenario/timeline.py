"""How a scenario's keys move: in steps, through events, and along profiles."""

import math
from typing import TYPE_CHECKING, NamedTuple

from cosim.components.external import device_prefix, given_number
from cosim.errors import InputError
from cosim.messages import sentence, shown
from cosim.scenario.keys import Key, Resolver, owner
from cosim.scenario.tables import BETAS, MODES, Profile, Tables

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

__all__ = ["Change", "Course", "changes", "courses", "series"]

DEMAND = Key("control", None, "demand")


def instant(time: float) -> float:
    """Times closer than this are the same instant, so that 0.1 + 0.2 meets 0.3."""
    return 1e-10 + 4e-15 * abs(time)  # the second term is some twenty roundings of the time


class Change(NamedTuple):
    """From `time` on, `key` has `value`. False and true are 0.0 and 1.0."""

    time: float
    key: Key
    value: float


class TimeSeries(NamedTuple):
    """A key's values at rising times. Before the first and after the last, the end value holds."""

    key: Key
    times: "NDArray[np.float64]"
    values: "NDArray[np.float64]"
    linear: bool

    def at(self, times: "ArrayLike") -> "NDArray[np.float64]":
        """The values at some times. At a step, that is the value after it."""
        import numpy as np

        when = np.asarray(times, dtype=float)
        if self.linear:
            return np.interp(when, self.times, self.values)
        return self.values[np.maximum(np.searchsorted(self.times, when, side="right") - 1, 0)]


def changes(scenario: Tables) -> list[Change]:
    """The steps of a `control.demand` list, the events and the faults, stably sorted by time.

    Args:
        scenario: The scenario that has them.
    """
    demand, resolver = scenario.control.demand, Resolver(scenario)
    steps = [Change(t, DEMAND, value) for t, value in demand] if isinstance(demand, tuple) else []
    steps += [Change(e.time, resolver.resolve(e.set), float(e.value)) for e in scenario.event]
    for index, fault in enumerate(scenario.fault):
        end = float(f"{fault.time + fault.duration:.15g}")  # as the user would type it
        steps += [
            Change(t, Key("fault", index, "active"), float(t < end)) for t in (fault.time, end)
        ]
    return sorted(steps, key=lambda change: change.time)


def profiles(scenario: Tables) -> list[TimeSeries]:
    """The profiles, read from their files.

    Args:
        scenario: The scenario that names them.
    """
    resolver = Resolver(scenario)
    return [_profile(scenario, resolver.resolve(p.set), p) for p in scenario.profile]


Course, courses = TimeSeries, profiles  # their released names


def moved_keys(scenario: Tables) -> list[Key]:
    """The keys that events or profiles set. No file is read."""
    typed = dict.fromkeys([row.set for row in scenario.event] + [p.set for p in scenario.profile])
    return list(map(Resolver(scenario).resolve, typed)) if typed else []


def series(scenario: Tables, key: str | Key, times: "ArrayLike") -> "NDArray[np.float64]":
    """A key's value at some times, through its events or its profile.

    It is NaN where the scenario gives no number: a measured demand, an automatic gain, or a
    device's input while it has its class's default.

    Args:
        scenario: The scenario that has the key.
        key: Such as "pv3.p_max".
        times: In seconds.
    """
    resolver = Resolver(scenario)
    target = key if isinstance(key, Key) else resolver.resolve(key)
    for profile in scenario.profile:
        if resolver.resolve(profile.set) == target:
            return _profile(scenario, target, profile).at(times)
    return stepped(scenario, target, changes(scenario)).at(times)


def stepped(scenario: Tables, key: Key, steps: list[Change]) -> TimeSeries:
    """The time series of a key through those of some sorted steps that act on it."""
    import numpy as np

    own = [step for step in steps if step.key == key]
    first = key
    is_beta = key.table == "gfm" and key.field in BETAS
    if is_beta and getattr(owner(scenario, key), key.field) is None:
        # A unit's beta follows the control table's, until it is set itself.
        until = own[0].time if own else math.inf
        first = Key("control", None, key.field)
        own = [step for step in steps if step.key == first and step.time < until] + own
    times = np.array([-math.inf, *(step.time for step in own)])
    values = np.array([_first(scenario, first), *(step.value for step in own)])
    return TimeSeries(key, times, values, False)


def _first(scenario: Tables, key: Key) -> float:
    """A key's value before any event."""
    if key.table == "link":
        return 1.0
    if key.field.startswith(device_prefix(owner(scenario, key))):
        return given_number(owner(scenario, key), key.field)
    value = getattr(owner(scenario, key), key.field, "")
    if value is None and key.field in BETAS:
        return MODES[scenario.control.mode or "regulation"][key.field == "beta_q"]
    if value is None and (key.table, key.field) == ("utility", "frequency_hz"):
        return scenario.system.frequency_hz
    if isinstance(value, int | float):
        return float(value)
    if value is None or key.field in ("demand", "gain", "admm_penalty"):
        return math.nan
    raise InputError(f"{scenario.name}: {shown(key.field)} is not a number, so it has no series.")


def _profile(scenario: Tables, key: Key, profile: Profile) -> TimeSeries:
    from cosim.scenario.profiles import ProfileError, read

    try:
        times, values, _ = read(profile)
    except ProfileError as error:
        where = f"{scenario.name}: profile of {shown(profile.set)}"
        raise InputError([sentence(f"{where}: {k} {text}") for k, text in error.problems]) from None
    return TimeSeries(key, times, values, profile.interpolation == "linear")
