"""The four tests, after appendix H of MISO's BPM-015.

Where that gives no number, such as for "well damped", the limit is ours.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from cosim.components.units import Gfm
from cosim.errors import InputError
from cosim.files import write_whole
from cosim.messages import listed, match, sentence, shown, suggestion
from cosim.qualification.bench import BUS, GRID, Subject
from cosim.qualification.trial import Band, Trial, damping_ratio, longest_outside
from cosim.results import Result
from cosim.scenario import Scenario
from cosim.simulation import simulate

RAMP_FILE = "frequency_ramp.csv"
_HOLD = 5.0  # s after each disturbance
_POWER, _VOLTAGE, _HERTZ = 0.05, 0.01, 0.01  # how near a settled value must be
_DAMPING = 0.1
_ISLANDS = ((-0.5, -0.5, 0.5), (0.0, 1.0, 1.0), (0.5, 0.5, 0.75))  # the unit, its copy, the load
_BAND, _EXCURSION = (0.8, 1.1), 0.1  # p.u., s
_SHIFTS, _ROCOF = (1.0, 0.0, -1.0, 0.0), 4.0  # Hz, Hz/s
_DROOP, _DEAD_BAND = 0.05, 0.036  # p.u., Hz: the frequency-watt defaults of IEEE 1547
_JUMPS = (-10.0, 10.0, -25.0, 25.0)  # degrees
_STEP, _RESPONSE = 0.2, 0.015  # p.u., s
_RATIOS, _CYCLES, _SAG = (20.0, 10.0, 3.0, 2.0, 1.5, 1.25), 6, 0.5


def _run(bench: Scenario, out: Path) -> Result:
    return simulate(bench, out=out / bench.name, report=False, warn=lambda _: None)


def chosen(tests: str | Iterable[str] | None) -> list[str]:
    """The names of these tests, or of all, in the order in which they run."""
    typed = list(TESTS) if tests is None else [tests] if isinstance(tests, str) else list(tests)
    known = f"The tests are {listed(TESTS)}."
    if not typed:
        raise InputError(f"No test was chosen. {known}")
    for name in typed:
        if match(name, TESTS) is None:
            problem = sentence(f"There is no test {shown(name)}{suggestion(name, TESTS)}")
            raise InputError(f"{problem} {known}")
    return [test for test in TESTS if any(match(name, TESTS) == test for name in typed)]


def last_machine(subject: Subject, out: Path, number: int) -> Trial:
    """A black box cannot be halved, so the unit and the load are doubled beside a whole copy."""
    unit, (own, copy, load) = subject.unit, _ISLANDS[number - 1]
    dispatch = {unit.name: own, f"{unit.name} twin": own, f"{unit.name} copy": copy}
    begin, p = subject.lead(0j), 2 * load * subject.rating
    stop = begin + min(max(_HOLD, math.ceil(5 * getattr(unit, "tau_q", 0))), 30)
    drawn = {"name": "bench load", "bus": BUS, "p": p, "q": p * math.tan(math.acos(0.95))}
    opening = [(begin, "connected", False)]
    bench = subject.bench(f"last_machine_{number}", dispatch, 0j, stop, opening, load=[drawn])
    set_up = (
        f"The unit at {own:.0%} and a copy of half its rating at {copy:.0%} supply a load of "
        f"{load:.0%} at power factor 0.95. An ideal source's breaker opens at {begin:g} s."
    )
    title = f"Loss of the last machine, case {number}"
    trial = Trial(bench.name, title, set_up, subject, _run(bench, out))
    rows = longest_outside(trial.during(trial.curves["V"], begin, stop), *_BAND)
    criterion = f"Longest time with V outside {_BAND[0]} to {_BAND[1]} p.u."
    trial.check(criterion, rows * bench.simulation.output_step, _EXCURSION, "s")
    trial.bands.append(Band("V", begin, stop, *_BAND))
    if isinstance(unit, Gfm):
        _follows_droops(trial, unit, subject.within_limits(own) * subject.rating, stop)
    dampings = [damping_ratio(trial.during(trial.curves[key], begin, stop)) for key in "PV"]
    trial.check("Damping ratio of P and V", np.min(dampings), _DAMPING, "", at_least=True)
    return trial.conclude()


def _follows_droops(trial: Trial, unit: Gfm, p_set: float, stop: float) -> None:
    P, Q, source = (trial.settled(trial.signal(key), stop) for key in "PQV")
    shift = unit.r_omega * (p_set - P) / math.tau
    target = trial.subject.scenario.system.frequency_hz + shift
    tolerance = _HERTZ + 0.05 * abs(np.nan_to_num(shift))
    trial.settles("Error of the final f against its droop", "f", stop, (target,), tolerance)
    # Some controls hold their source to the droop, and others their terminal.
    bus = trial.settled(trial.curves["V"], stop)
    at_bus = Q - trial.subject.x_c * (P**2 + Q**2) / max(source, 1e-6) ** 2
    targets = [unit.v_set - unit.r_v * (q - unit.q_set) for q in (Q, at_bus)]
    targets[0] += bus - source
    nearest = min(targets, key=lambda target: abs(target - bus))
    trial.settles("Error of the final V against its droop", "V", stop, (nearest,), _VOLTAGE)


def frequency_ramp(subject: Subject, out: Path) -> Trial:
    grid, nominal = subject.impedance(10), subject.scenario.system.frequency_hz
    corners = [(0.0, 0.0), (subject.lead(grid), 0.0)]
    for shift in _SHIFTS:
        reached = corners[-1][0] + abs(shift - corners[-1][1]) / _ROCOF
        corners += [(reached, shift), (reached + _HOLD, shift)]
    lines = "".join(f"{time},{nominal + shift}\n" for time, shift in corners)
    write_whole(file := out / RAMP_FILE, f"time,frequency\n{lines}".encode())
    ramps = {"set": f"{GRID}.frequency_hz", "file": str(file), "interpolation": "linear"}
    dispatch, stop = {subject.unit.name: 0.5}, corners[-1][0]
    bench = subject.bench("frequency_ramp", dispatch, grid, stop, step=0.01, profile=[ramps])
    set_up = (
        "Short-circuit ratio 10, X/R 6, P = 50%. The grid's frequency moves by +1 Hz, back, by "
        "-1 Hz and back, at 4 Hz/s with holds of 5 s."
    )
    trial = Trial(bench.name, "Frequency ramps", set_up, subject, _run(bench, out))
    for number, (end, shift) in enumerate(corners[3::2]):
        place = f"at {shift:+g} Hz" if shift else f"back from {_SHIFTS[number - 1]:+g} Hz"
        trial.settles(f"Error of P {place}", "P", end, _by_droop(subject, shift), _POWER)
    return trial.conclude()


def _by_droop(subject: Subject, shift: float) -> tuple[float, float]:
    """The ends of the range in which P may settle. It may stop at the rating."""
    start = subject.within_limits(0.5)
    if isinstance(subject.unit, Gfm):
        least = most = start - math.tau * shift / (subject.unit.r_omega * subject.rating)
    else:  # it declares no droop, so any will do that is as strong as the usual one
        side, nominal = float(np.sign(shift)), subject.scenario.system.frequency_hz
        least, most = start - (shift - side * _DEAD_BAND) / (_DROOP * nominal), start - 2 * side
    return subject.within_limits(min(max(least, -1), 1)), subject.within_limits(most)


def phase_jump(subject: Subject, out: Path) -> Trial:
    grid = subject.impedance(3)
    times = [subject.lead(grid) + k * _HOLD for k in range(len(_JUMPS) + 1)]
    angles = np.cumsum(_JUMPS).tolist()
    events = [(time, "angle_deg", angle) for time, angle in zip(times, angles, strict=False)]
    bench = subject.bench("phase_jump", {subject.unit.name: 0.5}, grid, times[-1], events)
    set_up = (
        "Short-circuit ratio 3, X/R 6, P = 50%. The grid's angle jumps by -10, +10, -25 and "
        "+25 degrees, 5 s apart."
    )
    trial = Trial(bench.name, "Phase jumps", set_up, subject, _run(bench, out))
    power, trial.close_up = trial.curves["P"], (times[0] - 0.02, times[0] + 0.1)
    for jump, (begin, end) in zip(_JUMPS, pairwise(times), strict=True):
        before, side, at = trial.settled(power, begin), -math.copysign(1, jump), f"{jump:+g}°"
        if abs(jump) == _JUMPS[1]:
            opposing = side * (trial.during(power, begin, end) - before)
            peak = opposing.max()
            trial.check(f"Peak of P against {at}", peak, _STEP, at_least=True)
            rows = np.argmax(opposing >= 0.9 * peak) if peak > 0 else math.nan
            delay = rows * bench.simulation.output_step
            trial.check(f"Time to 90% of the peak at {at}", delay, _RESPONSE, "s")
            edges = sorted(before + side * x for x in (_STEP, max(1.1 * peak, 2 * _STEP)))
            trial.bands.append(Band("P", begin, begin + _RESPONSE, *edges))
        trial.settles(f"Error of P 5 s after {at}", "P", end, (subject.within_limits(0.5),), _POWER)
    return trial.conclude()


def weak_grid(subject: Subject, out: Path) -> Trial:
    """The faults are sized for the current that the keys promise, and again if that was wrong."""
    grids = [subject.impedance(ratio) for ratio in _RATIOS]
    times = [subject.lead(grids[0]) + k * _HOLD for k in range(len(grids))]
    duration = _CYCLES / subject.scenario.system.frequency_hz
    events = [
        (time + duration, key, value)
        for time, grid in zip(times, grids[1:], strict=False)
        for key, value in (("r", grid.real), ("x", grid.imag))
    ]
    ahead = np.array(grids[:-1])  # of each fault
    own = min(subject.unit.i_max or math.inf, (1 - _SAG) / subject.x_c) if subject.x_c else 0.0
    shares = (1 + own * abs(ahead)) / _SAG - 1  # a fault's admittance over the grid's
    dispatch, power = {subject.unit.name: 1.0}, subject.within_limits(1.0)
    for _ in range(2):
        faults = [
            {"bus": BUS, "time": time, "duration": duration, "r": z.real, "x": z.imag}
            for time, z in zip(times, (ahead / shares).tolist(), strict=False)
        ]
        bench = subject.bench(
            "weak_grid", dispatch, grids[0], times[-1], events, 0.01, fault=faults
        )
        trial = Trial(bench.name, "Weakening grid", "", subject, _run(bench, out))
        sags = np.array(
            [trial.during(trial.curves["V"], t, t + duration).mean() for t in times[:-1]]
        )
        if not (abs(sags - _SAG) > 0.05).any():
            break
        shares = np.maximum((1 + shares) * np.nan_to_num(sags, nan=_SAG) / _SAG - 1, 0.5)
    reached = ", ".join(f"{sag:.2f}" for sag in sags[np.isfinite(sags)])
    trial.set_up = (
        "X/R 6, P = 100%. The short-circuit ratio falls from 20 to 10, 3, 2, 1.5 and 1.25, each "
        "time on clearing a balanced fault of six cycles."
    ) + f" In the faults, V was {reached} p.u." * bool(reached)
    for ratio, end in zip(_RATIOS, times, strict=True):
        trial.settles(f"Error of P at ratio {ratio:g}", "P", end, (power,), _POWER)
    return trial.conclude()


TESTS: dict[str, Callable[[Subject, Path], Trial]] = {
    **{f"last_machine_{k}": partial(last_machine, number=k) for k in range(1, len(_ISLANDS) + 1)},
    **{test.__name__: test for test in (frequency_ramp, phase_jump, weak_grid)},
}
