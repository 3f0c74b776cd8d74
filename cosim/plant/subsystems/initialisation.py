"""Starting one unit on its own, before it meets the network.

It first idles, and is probed there for what its description does not say or says wrongly. Then it
is loaded with its operating point until its filters have settled. Meanwhile its command is steered
to keep its voltage in place: in sharing mode, the final u with empty filters would ask for 10 p.u.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from cosim.errors import InputError
from cosim.fmi.description import CO_SIMULATION
from cosim.fmi.errors import FmuError, Hung
from cosim.fmi.variables import Settings
from cosim.plant.subsystems import inner_step
from cosim.plant.subsystems.binding import LONGEST_HOLD, Binding
from cosim.plant.subsystems.laws import FormingLaw, Law, Values
from cosim.plant.subsystems.unit import Defect, Unit

_STEADY = 1e-8  # p.u. or rad/s, per second: the loosest tolerance that an FMU is given
_PROBE_LIMIT = 0.25  # s of a step response, which is long beside an inner loop's lag
_LONGEST_STEP = 0.25  # s; trades the number of calls against noticing the steady state late
_STEERING_STEP = 0.02  # s; the longest in which `Unit.trim` acts at its full rate
_SENSING_STEP = 0.002  # s; V_bus follows V one step late, which a loop through it must not feel
_NUDGE = 0.01  # p.u.; stands out from noise, and stays clear of limits
_DETOUR = 20  # steps on trial, in which a state that is not saved moves visibly
FORGETFUL = "rollback or input interpolation does not work as declared, and is not used"


class Start(NamedTuple):
    """What all units of one warm-up share."""

    time: float
    """It is negative, so that an FMU's clock is the run's."""
    tolerance: float
    progress: Callable[[float], None]
    deadline: float = math.inf
    """When to stop waiting for a unit to settle."""


class AtRest:
    """A built-in control needs neither probes nor time: it is given the equilibrium's states."""

    def __init__(self, binding: Binding, law: Law, start: Start, time: float) -> None:
        runner, self.warnings = binding.runner(start.tolerance, time), list(binding.warnings)
        self.unit = Unit(binding, runner, law, (0.0,) * 7, time)

    def start(self, states: Settings, signals: Values, command: float) -> None:
        unit = self.unit
        unit.start(signals)
        unit.runner.assign(states)
        unit.command, outputs = command, [0.0] * len(unit.law.OUTPUTS)
        given = unit.runner.evaluate([*signals, command])
        for (key, _, offset), value in zip(unit.binding.output_scales, given, strict=True):
            outputs[unit.law.OUTPUTS.index(key)] = value - offset
        unit.take_over(unit.time, signals[:2], outputs)


class Initialisation:
    """`level` is the V, or for a grid-following unit the P, at which the unit idles."""

    _steady, _trusts = _STEADY, True
    _idle_limit = 5.0  # s; bounds the wait for an FMU whose noise never dies down

    def __init__(self, binding: Binding, law: Law, level: float, start: Start) -> None:
        self._given, self._level, self._forming = start, level, isinstance(law, FormingLaw)
        self._law = replace(law, held=level) if binding.commanded or not self._forming else law
        self._steady /= 100 if binding.ours else 1  # ours have less noise
        self._bind(binding)
        self._renew(self._start)

    def _bind(self, binding: Binding) -> None:
        self._binding, self._h = binding, binding.step or LONGEST_HOLD
        self._start = math.floor(self._given.time / self._h) * self._h

    def _renew(self, clock: float, *, plain: bool = False) -> None:
        """Make a new instance, whose FMU's clock starts at `clock`."""
        binding, law = self._binding, self._law
        takes_bus = "V_bus" in binding.signals
        self._senses_bus, self._bus_drop = self._forming and takes_bus, 0.0
        state: tuple[float, ...] = (self._level,)
        self._signals = [1.0] * takes_bus
        if isinstance(law, FormingLaw):
            state = (*(law.keys.p_set, 0.0, 0.0) * 2, self._level)
            self._signals = [law.keys.p_set, 0.0] + [self._level] * takes_bus
        self.warnings = list(binding.warnings)
        runner = binding.runner(self._given.tolerance, clock, plain=plain)
        self.unit = Unit(binding, runner, law, state, self._start)

    def start(self, omega_nom: float, nudge: float) -> None:
        """Initialise the unit, let it idle, and probe it with a change of `nudge` in its level."""
        try:
            if self._probe(omega_nom, nudge) or self._binding.ours:
                return
        except (FmuError, InputError) as error:
            if self._binding.ours or isinstance(error, Hung):
                raise
        # Some FMUs refuse a negative time, stand still in it, or switch on only after 0.
        self.unit.runner.close()
        self._renew(0.0)
        if self._probe(omega_nom, nudge):
            self._warn_of_clock()

    def _warn_of_clock(self) -> None:
        self._warn(f"clock is {-self._start:g} s ahead, as it does not work before time 0")

    def _probe(self, omega_nom: float, nudge: float) -> bool:
        """Whether the unit responds."""
        self._initialise(omega_nom)
        self._settle()
        self._check_scales(omega_nom)
        motion = self._watch_motion(nudge)
        if motion.step:
            early = self.unit.runner.plan.start_time < 0
            self.unit.runner.close()
            self._bind(replace(self._binding, step=motion.step))
            self._renew(self._start if early else 0.0)
            self._warn(inner_step.advice(motion.step))
            return self._probe(omega_nom, nudge)
        if nudge:
            if not self._measure_response(nudge):
                return False
            self._check_interpolation(nudge)
            self._check_rollback(nudge)
        elif not (self._binding.commanded or motion.moves or self._delivers()):
            return False
        if self.unit.forgetful:
            self.unit.runner.close()
            self._renew(self.unit.runner.plan.start_time, plain=True)
            self._warn(FORGETFUL)
            self._trusts = False
            return self._probe(omega_nom, nudge)
        self._check_bus_sensing()
        self._measure_filter()
        return True

    def _delivers(self) -> bool:
        return not self._forming and any(self.unit.outputs())

    def _watch_motion(self, nudge: float) -> inner_step.Motion:
        """Under more P, or for a grid-following unit under a ramp of its command."""
        unit, binding, since = self.unit, self._binding, self.unit.time
        variable = binding.interface.kind == CO_SIMULATION and not (binding.step or unit.rounds)
        if binding.ours or (binding.commanded and not variable):
            return inner_step.Motion(True)

        def advance(h: float) -> Values:
            if not self._forming:
                unit.hold(self._level + nudge * (unit.time + h - since) / _PROBE_LIMIT)
            self._step(h)
            return unit.fmu_outputs

        signals = self._signals
        self._signals = [signals[0] + _NUDGE, *signals[1:]] if self._forming else signals
        declared = binding.step or min(binding.fmu.description.default_step or self._h, self._h)
        motion = inner_step.watch(advance, declared, variable=variable)
        self._signals = signals
        unit.hold(self._level)
        if not motion.step:
            self._settle()
        return motion

    def _check_rollback(self, nudge: float) -> None:
        """Try steps with every input changed, between two that must come out the same."""
        unit, zeros = self.unit, [0.0] * len(self._signals)
        if not unit.reversible or self._binding.ours:
            return
        end = unit.time + _DETOUR * self._h
        unit.attempt(end, self._signals, zeros)
        first = unit.fmu_outputs
        state = unit.state
        unit.hold(self._level + nudge)
        unit.attempt(end, [signal + _NUDGE for signal in self._signals], zeros)
        unit.hold(self._level)
        unit.state = state
        unit.attempt(end, self._signals, zeros)
        unit.forgetful |= unit.differs(first)
        unit.commit()

    def load(self, signals: Values, level: float) -> None:
        """Bring the unit to steady state with these signals from the network, and at this level."""
        self._signals = list(signals)
        self.unit.hold(level)
        if isinstance(law := self.unit.law, FormingLaw):
            self._bus_drop = level - signals[-1]
            limit = 1 + self._binding.time_constants * max(law.keys.tau_p, law.keys.tau_q)
            self._settle(limit, target=level)
        else:
            self._settle()

    def wait(self, time: float) -> None:
        """Stay in steady state until a time."""
        longest = min(_SENSING_STEP if self._senses_bus else _LONGEST_STEP, self.unit.longest)
        count = math.ceil((time - self.unit.time) / longest - 1e-6)  # rounding must not add a step
        for left in range(count, 0, -1):
            self._step((time - self.unit.time) / left)

    def _initialise(self, omega_nom: float) -> None:
        self.unit.start(self._signals)
        self.unit.reversible &= self._trusts
        try:
            sound = self._repeats_steps()
        except FmuError as error:
            has_options = self.unit.reversible or self.unit.interpolates
            if self._binding.ours or isinstance(error, Hung) or not has_options:
                raise
            sound = False
        if not sound:
            self.unit.runner.close()
            self._renew(self.unit.runner.plan.start_time, plain=True)
            self.unit.start(self._signals)
            self.unit.reversible = False
            self._step(self._h)
            self._warn(FORGETFUL)
        if self.unit.has_angle:
            self._find_carrier(omega_nom)

    def _repeats_steps(self) -> bool:
        """Take the first step, and say whether it comes out the same after another was tried."""
        unit, zeros = self.unit, [0.0] * len(self._signals)
        end = unit.time + self._h
        first = again = unit.attempt(end, self._signals, zeros)
        if unit.reversible:
            unit.attempt(end, [signal + _NUDGE for signal in self._signals], zeros)
            again = unit.attempt(end, self._signals, zeros)
        unit.commit()
        return math.dist(first, again) < 1e-9  # the same but for rounding

    def _find_carrier(self, omega_nom: float) -> None:
        """Notice an angle that turns at the full frequency."""
        unit = self.unit
        angles = []
        for _ in range(2):
            self._forget_speed(0.0)
            self._step(self._h)
            angles.append(unit.defect.values[1])
        turn = angles[1] - angles[0]
        # It must fit that speed better than standing still, by more than rounding.
        if abs(math.remainder(turn - omega_nom * self._h, math.tau)) < abs(turn) - 1e-6:
            unit.carrier = omega_nom
        self._forget_speed(unit.carrier * (unit.time + unit.origin))

    def _forget_speed(self, turned: float) -> None:
        time, (voltage, angle, _, q_avg), _ = self.unit.defect
        self.unit.defect = Defect(time, [voltage, angle - turned, 0.0, q_avg], [0.0] * 4)

    def _step(self, h: float) -> list[float]:
        unit, signals = self.unit, self._signals
        if self._senses_bus:
            signals = [*signals[:2], unit.outputs()[0] - self._bus_drop]
        unit.attempt(unit.time + h, signals, [0.0] * len(signals))
        unit.commit()
        self._given.progress(unit.time)
        return unit.outputs()

    def _settle(self, limit: float | None = None, target: float | None = None) -> None:
        """Step until nothing moves, or for `limit` seconds, steering its level to `target`."""
        unit, h, calm = self.unit, self._h, 0.0
        stop = min(unit.time + (limit or self._idle_limit), self._given.deadline)
        before = self._watched(unit.outputs())
        # It must stay calm for a while, so that a turning point does not pass for the end.
        while calm < max(0.1, 3 * self._h) and unit.time < stop:
            outputs = self._step(h)
            now = self._watched(outputs)
            is_off = self._forming and not outputs[0]  # it may yet switch itself on
            calm = calm + h if math.dist(now, before) < self._steady * h and not is_off else 0.0
            before, longest = now, min(_LONGEST_STEP, unit.longest)
            if target is not None:  # short steps while it is far off, to steer it quickly
                unit.trim(target, h)
                longest = (
                    min(_STEERING_STEP, longest) if abs(outputs[0] - target) > 1e-3 else longest
                )
            if self._senses_bus:
                longest = _SENSING_STEP
            h = self._h * max(1, round(min(1.5 * h, longest) / self._h))  # whole steps of the FMU

    def _watched(self, outputs: Values) -> Values:
        return (outputs[0], *outputs[2:]) if self._forming else outputs

    def _check_scales(self, omega_nom: float) -> None:
        if not self._forming or self._binding.ours:
            return
        voltage, _, deviation, _ = self.unit.outputs()
        place, problems = f"gfm {self.unit.name!r}: fmu.signals", []
        key = "" if self.unit.at_terminals else ".V"
        # No droop is this far out, but a mix-up of units is, such as sqrt(2), sqrt(3) or 2 pi.
        if abs(voltage / self._level - 1) > 0.3:
            problems.append(
                f"{place}{key}: with no load the FMU gives {voltage:.4g} p.u., not about "
                f"{self._level:.4g}. Check the scale (its value = scale * ours + offset), and "
                "whether a parameter or input must switch it on."
            )
        if abs(deviation) > 0.1 * omega_nom and "omega" in self._binding.table.signals:
            problems.append(
                f"{place}.omega: with no load the FMU gives {omega_nom + deviation:.4g} rad/s, not "
                f"about {omega_nom:.4g}. Check its nominal frequency, and the scale (0.159155 for "
                "Hz) and offset."
            )
        if problems:
            raise InputError(problems)

    def _measure_response(self, nudge: float) -> bool:
        """Fit a gain and a first-order lag to its step response. False if there is none."""
        unit = self.unit
        series: list[float] = []
        base, started = unit.outputs()[0], unit.time
        unit.hold(self._level + nudge)
        while not series or unit.time - started < _PROBE_LIMIT:
            series.append((self._step(self._h)[0] - base) / nudge)
            if abs(series[-1] - 1) < 1e-3:  # it has arrived, so there is no more to learn
                break
        self._settle()
        gain = (unit.outputs()[0] - base) / nudge
        if not 0.5 < gain < 2:  # `Unit.trim` and the defect absorb a smaller mismatch
            level = "V" if self._forming else "P"
            self._warn(
                f"{level} moves {gain:.3g} times as far for a command as the unit's keys say. "
                "Check the signals' scales, its limits, and for the input u its betas"
            )
        lag = 0.0
        if gain > 1e-3:  # else there is nothing to fit
            # 1 - y / gain = exp(-t / lag), read just past halfway.
            steps = next((k for k, r in enumerate(series, 1) if r > gain / 2), len(series))
            left = min(1 - series[steps - 1] / gain, 0.99)  # keeps the lag finite
            lag = -steps * self._h / math.log(left) if left > 1e-3 else 0.0  # done in one step
            unit.response = gain
        unit.law = replace(unit.law, lag=lag)
        unit.hold(self._level)
        self._settle()
        return abs(gain) > 1e-6  # more than noise

    def _check_interpolation(self, nudge: float) -> None:
        """Some FMUs accept input derivatives and ignore them. Send a change as a slope alone."""
        unit = self.unit
        if not unit.interpolates or self._binding.ours:
            return
        base, expected = unit.outputs()[0], unit.law.outputs(unit.state)[0]
        unit.command = unit.law.command_for(self._level, unit.state)
        unit.rate = (unit.law.command_for(self._level + nudge, unit.state) - unit.command) / self._h
        unit.hold(None)
        moved = self._step(self._h)[0] - base
        # One that ignores the slope does not move at all; a tenth allows for a misjudged lag.
        unit.interpolates = moved / (unit.law.outputs(unit.state)[0] - expected) > 0.1
        unit.rate = 0.0
        unit.hold(self._level)
        self._settle()

    def _check_bus_sensing(self) -> None:
        """A unit that ignores V_bus needs no short steps to close its loop through it."""
        if self._senses_bus:
            base, self._bus_drop = self.unit.outputs()[0], _NUDGE
            moved = max(abs(self._step(self._h)[0] - base) for _ in range(20))
            self._senses_bus, self._bus_drop = moved > 1e-8, 0.0  # more than an FMU's tolerance

    def _measure_filter(self) -> None:
        """Predict with the FMU's true tau_q, if it gives Qavg: sharing mode magnifies any error."""
        unit, law = self.unit, self.unit.law
        if not (unit.measures_q and isinstance(law, FormingLaw)) or self._binding.ours:
            return
        base, started = unit.outputs()[3], unit.time
        self._signals[1] = _NUDGE
        share = [self._step(self._h)[3] - base for _ in range(10)][-1] / _NUDGE
        self._signals[1] = 0.0
        # A filter's step response is share = 1 - exp(-t / tau_q).
        tau_q = (started - unit.time) / math.log1p(-share) if 0 < share < 1 else law.keys.tau_q
        if abs(tau_q / law.keys.tau_q - 1) > 0.2:  # less may be the error of so short a probe
            keys = law.keys._replace(tau_q=tau_q)
            unit.law = replace(law, keys=keys, own=keys)

    def _warn(self, text: str) -> None:
        self.warnings.append(f"{self.unit.name}: its FMU's {text}.")
