"""All units at once, as arrays. Those that need no help from their laws are stepped together."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from cosim.fmi.ensemble import Ensemble
from cosim.plant.subsystems.laws import FormingLaw, Values
from cosim.plant.subsystems.unit import Unit
from pycontrol.protocol import Floats

WIDTH = len(FormingLaw.OUTPUTS)


class Fleet:
    """The methods are those of `Unit`, with the units' signals, and their outputs, end to end.

    Call `disband` before changing a unit itself, and `resume` after that or a command.
    """

    def __init__(self, units: Sequence[Unit]) -> None:
        self.units = units
        borders = [0, *accumulate(unit.n_signals for unit in units)]
        self.slices = [slice(*pair) for pair in pairwise(borders)]
        self._bank: _Bank | None = None
        self._grouped = False
        self._alone = dict(enumerate(units))

    @property
    def alone(self) -> list[Unit]:
        """The units that take their steps one by one."""
        return [*self._alone.values()]

    def _group(self) -> None:
        if self._grouped:
            return
        if passive := {k: unit for k, unit in enumerate(self.units) if unit.passive}:
            self._bank = _Bank(passive, self.slices)
        self._alone = {k: unit for k, unit in enumerate(self.units) if k not in passive}
        self._grouped = True

    def disband(self) -> None:
        if self._bank:
            self._bank.release()
        self._bank, self._grouped, self._alone = None, False, dict(enumerate(self.units))

    def command(self, k: int, value: float, rate: float) -> None:
        """Put the u or P* of a unit on a line from now on."""
        if unit := self._alone.get(k):
            unit.command, unit.rate = value, rate
            unit.refresh()
        elif bank := self._bank:
            bank.commands[bank.numbers[k]], bank.rates[bank.numbers[k]] = value, rate

    def resume(self) -> None:
        """Let new commands and settings act at once."""
        self._group()
        if bank := self._bank:
            if bank.attempt(bank.time):
                bank.commit()
            else:
                self.disband()

    def table(self) -> Floats:
        """A row for each unit: its law's outputs, and in the last column its command."""
        table = np.zeros((len(self.units), WIDTH + 1))
        if bank := self._bank:
            table[bank.rows, :WIDTH], table[bank.rows, WIDTH] = bank.outputs, bank.commands
        for k, unit in self._alone.items():
            table[k, : len(unit.law.OUTPUTS)], table[k, WIDTH] = unit.outputs(), unit.command
        return table

    def outputs(self) -> Floats:
        """The two of each unit that go to the network."""
        return self.table()[:, :2].ravel()

    def attempt(self, end: float, values: Floats, slopes: Floats) -> Floats:
        outputs = np.empty((len(self.units), 2))
        if bank := self._bank:
            bank.hear(values, slopes)
            if bank.attempt(end):
                outputs[bank.rows] = bank.trial[:, :2]
            else:
                self.disband()
        if self._alone:
            listed, sloped = values.tolist(), slopes.tolist()
            for k, unit in self._alone.items():
                outputs[k] = unit.attempt(end, listed[self.slices[k]], sloped[self.slices[k]])
        return outputs.ravel()

    def commit(self) -> Floats:
        misses = np.zeros((len(self.units), 2))
        if self._bank:
            self._bank.commit()
        for k, unit in self._alone.items():
            misses[k] = unit.commit()
        self._group()
        return misses.ravel()


class _Bank:
    """Passive units, by their rows in the fleet. It holds their state until `release`."""

    def __init__(self, members: dict[int, Unit], slices: Sequence[slice]) -> None:
        self._units = units = [*members.values()]
        self.rows, self.numbers = np.array([*members]), {k: n for n, k in enumerate(members)}
        self._ensemble = Ensemble([unit.runner for unit in units], units[0].time)
        self.commands, self.rates = np.array([(unit.command, unit.rate) for unit in units]).T.copy()
        self.outputs = np.array([_padded(unit.outputs()) for unit in units])
        self.trial = self.outputs.copy()
        # Among the FMUs' inputs, each unit's signals are followed by its command.
        ends = np.cumsum([unit.n_signals + 1 for unit in units])
        self._of_commands, self._of_signals = ends - 1, np.delete(np.arange(ends[-1]), ends - 1)
        self._signals = np.concatenate([np.r_[slices[k]] for k in members])
        places, zeros = [], []
        for n, unit in enumerate(units):
            for key, _, offset in unit.binding.output_scales:
                places.append(n * WIDTH + unit.law.OUTPUTS.index(key))
                zeros.append(offset - (unit.state[2] - unit.state[5] if key == "delta" else 0.0))
        self._places, self._zeros = np.array(places), np.array(zeros)
        # The laws' filters of P and Q run on, for an event that the FMU cannot be told of.
        laws = {n: u.law for n, u in enumerate(units) if isinstance(u.law, FormingLaw)}
        self._turn = np.array([math.tau * (n in laws) for n in range(len(units))])
        firsts = [ends[n] - units[n].n_signals - 1 for n in laws]
        self._of_filters = np.add.outer(np.array(firsts, int), [0, 1])
        self._filters = np.array([units[n].state[:2] for n in laws]).reshape(-1, 2)
        taus = [(law.keys.tau_p, law.keys.tau_q) for law in laws.values()]
        self._taus, self._forming = np.array(taus).reshape(-1, 2), [*laws]

    @property
    def time(self) -> float:
        return self._ensemble.time

    def hear(self, values: Floats, slopes: Floats) -> None:
        """Put the signals on these lines, which are those of the whole fleet."""
        self._ensemble.values[self._of_signals] = values[self._signals]
        self._ensemble.slopes[self._of_signals] = slopes[self._signals]

    def attempt(self, end: float) -> bool:
        """Fill `trial`. False after any trouble."""
        ensemble, trial = self._ensemble, self.trial
        ensemble.values[self._of_commands] = self.commands
        ensemble.slopes[self._of_commands] = self.rates
        if (outputs := ensemble.attempt(end)) is None:
            return False
        trial.put(self._places, outputs - self._zeros)
        self._h = end - ensemble.time
        likely = self.outputs[:, 1] + self.outputs[:, 2] * self._h  # an FMU's angle may wrap
        trial[:, 1] += np.rint((likely - trial[:, 1]) / math.tau) * self._turn
        return True

    def commit(self) -> None:
        ensemble, h = self._ensemble, self._h
        values, slopes = ensemble.values[self._of_filters], ensemble.slopes[self._of_filters]
        share = -np.expm1(-h / self._taus)
        self._filters += (values - self._filters) * share + slopes * (h - self._taus * share)
        self.commands += self.rates * h
        self.outputs, self.trial = self.trial, self.outputs
        ensemble.accept()

    def release(self) -> None:
        self._ensemble.release()
        filters = dict(zip(self._forming, self._filters.tolist(), strict=True))
        for n, unit in enumerate(self._units):
            unit.command, unit.rate = float(self.commands[n]), float(self.rates[n])
            unit.take_over(self.time, filters.get(n, ()), self.outputs[n].tolist())


def _padded(outputs: Values) -> Values:
    return [*outputs, *[0.0] * (WIDTH - len(outputs))]
