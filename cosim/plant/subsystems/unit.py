"""One unit's FMU as the coupling sees it: steps that can be tried, whatever the FMU can do.

A unit's outputs are its law's plus the defect, which is what the FMU gave beyond the law. If the
FMU can roll back, a trial runs it. If not, a trial extrapolates the defect, and the FMU follows
once the step is settled. It then sees the inputs that really occurred, averaged over its own steps,
so these need not line up with the master's steps, nor with events.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from cosim.fmi.ensemble import can_join
from cosim.fmi.plan import CommunicationStep
from cosim.fmi.runner import Runner
from cosim.plant.subsystems.binding import LONGEST_HOLD, Binding
from cosim.plant.subsystems.laws import FormingLaw, Law, State, Values

_SLACK = 1e-6  # of a step, so that rounding neither adds nor drops one
_NEGLIGIBLE = 1e-9  # p.u., a thousandth of the coupling's tightest tolerance
_TRIM_TIME = 0.04  # s; slower than an inner voltage loop, so that trimming does not oscillate
_AUDIT_EVERY = 8  # steps; the extra trial then costs a few percent
_REPEATS = 1e-6  # p.u.; above what a solver's memory of its step size can explain
_NO_DEFECT = (0.0,) * 4


class Span(NamedTuple):
    """One step of the master: the inputs' lines, and the law's state at its start."""

    start: float
    end: float
    values: Values
    slopes: Values
    command: float
    rate: float
    law: Law
    state: State

    def state_at(self, time: float) -> State:
        h = time - self.start
        return self.law.advance(self.state, h, self.values, self.slopes, self.command, self.rate)


class Defect(NamedTuple):
    """The FMU's outputs less the law's, as a line from the FMU's last communication point."""

    time: float
    values: Values
    slopes: Values

    def at(self, time: float) -> list[float]:
        h = time - self.time
        return [value + slope * h for value, slope in zip(self.values, self.slopes, strict=True)]


class Unit:
    """It starts at the master's `time`. The FMU's clock is `origin` ahead of the master's."""

    longest = math.inf
    """The longest step of the master's that it bears."""
    at_terminals = False

    def __init__(
        self, binding: Binding, runner: Runner, law: Law, state: State, time: float
    ) -> None:
        self.name, self.runner, self.binding = binding.name, runner, binding
        self.law, self.state = law, state
        self.step = runner.plan.step
        self.reversible = self.interpolates = False
        ports_used = (*runner.plan.inputs, *runner.plan.outputs)
        self.rounds = any(v.type not in ("Real", "Float64") for v in ports_used)
        """Whether a signal is an integer or Float32, on which Newton's method cannot converge."""
        self.n_signals = len(binding.signals)
        self.time, self.origin = time, runner.plan.start_time - time
        self.command = self.rate = 0.0
        """u or P*, and its slope."""
        self.carrier = 0.0
        """The speed of an angle that turns at the full frequency, and not against the nominal."""
        self.response = 1.0
        """How much its V or P moves for a command, over what the law expects."""
        self.standby: Values = ()
        """What it sees in place of the first of the network's signals, while disconnected."""
        self.connected = True
        self.fmu_outputs: Values = ()
        """As the FMU last gave them."""
        self.forgetful = False
        """Whether its rollback was found wanting during the run, and given up."""
        self.reaching = -math.inf
        """The time on the FMU's clock that it was last asked to go to."""
        self._trials = 0
        zeros = [0.0] * len(law.OUTPUTS)
        self.defect = Defect(time, zeros, zeros)
        given = {key for key, _, _ in binding.output_scales}
        self.has_angle, self._has_speed = "delta" in given, "omega" in given
        self.measures_q = "Qavg" in given
        self._spans: list[Span] = []
        self.last_steps: list[CommunicationStep] = []
        self._trial: tuple[Span, State, Defect | None]

    def start(self, values: Values) -> None:
        """Initialise the FMU with these signals from the network."""
        command = self.law.command(self.state, self.command, self.defect.values)
        started = self.runner.start(self._scaled([*values, command]))
        self.interpolates = started.interpolates
        self.reversible = started.reversible and not self.rounds

    def outputs(self) -> list[float]:
        own = self.law.outputs(self.state)
        return [a + b for a, b in zip(own, self.defect.at(self.time), strict=True)]

    @property
    def passive(self) -> bool:
        """Whether its FMU's ports are the unit's own, so that a step needs nothing of the law."""
        law = self.law
        return (
            self.binding.ours
            and not (self.standby or self.carrier or self.origin)
            and law.held is None
            and (not isinstance(law, FormingLaw) or law.own is law.keys)
            and can_join(self.runner)
        )

    def take_over(self, time: float, filters: Values, outputs: Values) -> None:
        """Go on from where another has taken the FMU. `filters` are the law's Pavg and Qavg."""
        if isinstance(self.law, FormingLaw):
            voltage = self.law.reference(self.command, filters[1])
            self.state = (*filters, self.state[2], *filters, self.state[5], voltage)
        else:
            self.state = (self.command,)
        values = [a - b for a, b in zip(outputs, self.law.outputs(self.state), strict=False)]
        self.time, self.defect = time, Defect(time, values, [0.0] * len(values))

    def refresh(self) -> None:
        """Let a new command or law act at once on the outputs that have no lag."""
        zeros = [0.0] * self.n_signals
        self.state = self.law.advance(self.state, 0.0, zeros, zeros, self.command, 0.0)

    def hold(self, value: float | None) -> None:
        """Ask for this V or P whatever the command is. None obeys the command again."""
        if self.binding.commanded:
            self.law = replace(self.law, held=value)
            self.refresh()

    def trim(self, target: float, h: float) -> None:
        """Move what is held, so that the FMU's true V or P approaches a target."""
        if self.law.held is None:  # it has no command
            return
        error = target - self.law.held - self.defect.values[0]
        if abs(error) > _NEGLIGIBLE:  # half of it at most, which is stable up to a gain of 4
            self.hold(self.law.held + min(0.5, h / _TRIM_TIME) * error / max(self.response, 1.0))

    def turn_to(self, angle: float) -> None:
        """Call its present angle `angle`."""
        turn = angle - self.outputs()[1]

        def turned(state: State) -> State:
            return (*state[:2], state[2] + turn, *state[3:])

        self.state = turned(self.state)
        self._spans = [span._replace(state=turned(span.state)) for span in self._spans]

    def attempt(self, end: float, values: Values, slopes: Values) -> tuple[float, float]:
        """The two outputs that go to the network at `end`, if its signals follow these lines."""
        if count := len(self.standby):
            values, slopes = [*self.standby, *values[count:]], [*[0.0] * count, *slopes[count:]]
        span = Span(self.time, end, values, slopes, self.command, self.rate, self.law, self.state)
        state, defect = span.state_at(end), None
        if self.reversible:
            defect = self._run(span, state, self.defect, on_trial=True)
            if defect and self.measures_q and self._misjudged_q(defect):
                defect = self._run(span, state, defect, on_trial=True)
        self._trial = span, state, defect
        time, base, slope = defect or self.defect
        own = self.law.outputs(state)
        h = end - time
        return own[0] + base[0] + slope[0] * h, own[1] + base[1] + slope[1] * h

    def _misjudged_q(self, defect: Defect) -> bool:
        """Whether the command rested on a Qavg other than the one that the FMU then gave."""
        return abs(defect.values[3] - self.defect.at(defect.time)[3]) > _NEGLIGIBLE

    def commit(self) -> tuple[float, float]:
        """Keep the last attempt. Gives how far the FMU's two outputs are from what it said."""
        span, state, defect = self._trial
        miss = 0.0, 0.0
        if defect:
            self._audit()
            self.runner.accept()
        elif defect := self._run(span, state, self.defect, on_trial=False):
            said = self.defect.at(defect.time)
            miss = defect.values[0] - said[0], defect.values[1] - said[1]
        self.defect = defect or self.defect
        self._spans = [s for s in (*self._spans, span) if s.end > self.defect.time]
        self.time, self.state = span.end, state
        self.command += self.rate * (span.end - span.start)
        return miss

    def _audit(self) -> None:
        """Now and then, see that the last trial repeats: its saved state may be incomplete."""
        self._trials += 1
        if self.binding.ours or self._trials % _AUDIT_EVERY:
            return
        if self.differs(self.runner.attempt(self.last_steps) or self.fmu_outputs):
            self.reversible, self.forgetful = False, True

    def differs(self, outputs: Values) -> bool:
        """Whether these are other than the FMU's last outputs."""
        triples = zip(outputs, self.fmu_outputs, self.binding.output_scales, strict=True)
        return any(abs((a - b) / scale) > _REPEATS for a, b, (_, scale, _) in triples)

    def solver_doubt(self) -> float:
        """The error in omega if the FMU takes a single Euler step per fixed step, as many do.

        That error is about step |omega'| / 4, and cannot exceed the FMU's distance from its law.
        """
        if not (self.step and isinstance(self.law, FormingLaw)):
            return 0.0
        return min(self.euler_error(), abs(self.defect.values[2]))

    def euler_error(self) -> float:
        assert self.step and isinstance(self.law, FormingLaw)
        keys, power = self.law.keys, self._trial[0].values[0]
        return self.step * keys.r_omega * abs(power - self.state[0]) / keys.tau_p / 4

    def _run(self, span: Span, state: State, guess: Defect, *, on_trial: bool) -> Defect | None:
        """Step the FMU as far as it can go within `span`. None if it took no step."""
        spans = [*self._spans, span]
        ends = self._communication_points(span.end)
        if not ends:
            return None
        steps, start, self.reaching = [], self.defect.time, ends[-1] + self.origin
        for end in ends:
            known = state if end == span.end else None
            steps.append(self._inputs(spans, start, end, guess, known))
            start = end
        outputs = self.runner.attempt(steps) if on_trial else self.runner.advance(steps)
        if outputs is None:
            return None
        self.last_steps, self.fmu_outputs = steps, outputs
        last = span_at(spans, start)
        expected = last.law.expected(state if start == span.end else last.state_at(start))
        return self._measure(start, outputs, expected)

    def _communication_points(self, end: float) -> list[float]:
        start = self.defect.time
        if step := self.step:
            first = round((start + self.origin) / step) + 1
            last = math.floor((end + self.origin) / step + _SLACK)
            ends = [k * step - self.origin for k in range(first, last + 1)]
            if ends and ends[-1] > end - _SLACK * step:
                ends[-1] = end
            return ends
        if self.interpolates:
            return [end]
        count = math.ceil((end - start) / LONGEST_HOLD - _SLACK)
        return [start + (end - start) * k / count for k in range(1, count)] + [end]

    def _inputs(
        self, spans: list[Span], start: float, end: float, guess: Defect, state: State | None
    ) -> CommunicationStep:
        """The FMU's inputs for one of its steps. The network's signals keep their true means."""
        h = end - start
        middles = means(spans, start, end)
        if not self.interpolates:
            sampled = start + h * holding_point(h, self.law.lag)
            command = self._command_at(spans, sampled, guess, side=-1)
            return end + self.origin, self._scaled([*middles, command]), None
        last = span_at(spans, end)
        before = self._command_at(spans, start, guess, side=1)
        after = self._command_at(spans, end, guess, side=-1, state=state)
        values = [mean - slope * h / 2 for mean, slope in zip(middles, last.slopes, strict=True)]
        slopes = [*last.slopes, (after - before) / h]
        slopes = [a * s for (a, _), s in zip(self.binding.input_scales, slopes, strict=False)]
        return end + self.origin, self._scaled([*values, before]), slopes

    def _command_at(
        self, spans: list[Span], time: float, guess: Defect, side: int, state: State | None = None
    ) -> float:
        span = spans[0] if len(spans) == 1 else span_at(spans, time, side)
        state = state or (span.state if time == span.start else span.state_at(time))
        command = span.command + span.rate * (time - span.start)
        return span.law.command(state, command, guess.at(time) if self.measures_q else _NO_DEFECT)

    def _scaled(self, values: Values) -> list[float]:
        """The command comes last, and is dropped for an FMU that takes none."""
        return [a * x + b for (a, b), x in zip(self.binding.input_scales, values, strict=False)]

    def _measure(self, time: float, outputs: Values, expected: Values) -> Defect:
        """The new defect. That of a missing delta or omega follows from the other's."""
        before, h = self.defect.values, time - self.defect.time
        values = [0.0] * len(expected)
        for (key, scale, offset), y in zip(self.binding.output_scales, outputs, strict=True):
            place = self.law.OUTPUTS.index(key)
            values[place] = (y - offset) / scale - expected[place]
        if self.has_angle:
            likely = before[1] + before[2] * h
            turned = values[1] - self.carrier * (time + self.origin)
            values[1] = likely + math.remainder(turned - likely, math.tau)
            if not self._has_speed:
                values[2] = (values[1] - before[1]) / h
        elif self._has_speed:
            values[1] = before[1] + (before[2] + values[2]) * h / 2
        slopes = [(new - old) / h for new, old in zip(values, before, strict=True)]
        return Defect(time, values, slopes)


def span_at(spans: list[Span], time: float, side: int = -1) -> Span:
    """The span that holds a time. At a border, `side` -1 is the earlier and 1 the later."""
    time += side * 1e-11  # above the rounding of times, and far below any step
    return next((span for span in spans if span.end > time), spans[-1])


def means(spans: list[Span], start: float, end: float) -> list[float]:
    found = [0.0] * len(spans[0].values)
    for span in spans:
        low, high = max(start, span.start), min(end, span.end)
        if high > low:
            share, middle = (high - low) / (end - start), (low + high) / 2 - span.start
            for i, (value, slope) in enumerate(zip(span.values, span.slopes, strict=True)):
                found[i] += share * (value + slope * middle)
    return found


def holding_point(h: float, lag: float) -> float:
    """Where in a step to sample a ramp, so that holding it leaves a lag with the right output.

    It is 1 / (1 - exp(-h / lag)) - lag / h: the middle for a slow lag, and the end for none.
    """
    return -1 / math.expm1(-h / lag) - lag / h if lag else 1.0
