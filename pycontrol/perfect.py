"""Agreements on a channel without loss or delay, a whole epoch at a time.

D rounds of max consensus give every agent the maximum, and D rounds of push-sum are the linear
map W^D. Results and counts are those of `PacketNetwork`, which goes round by round.
"""

import numpy as np

from pycontrol.network import Accuracy, Agreement, Network, Steps
from pycontrol.protocol import Floats, Ints

SMALL = 128  # agents up to which several epochs are one dense product, and MOST in rounds.c
_EPOCHS_AT_ONCE = 8  # fewer NumPy calls, against epochs computed in vain


class PerfectNetwork(Network):
    def __init__(self, size: int, links: Ints) -> None:
        super().__init__(size, links)
        agents = np.arange(size)
        sender = np.concatenate([links[:, 0], agents])
        receiver = np.concatenate([links[:, 1], agents])
        share = 1 / (1 + self.out_degree[sender])
        self._ones = np.ones((1, size))
        self._epochs = _EPOCHS_AT_ONCE if size <= SMALL else 1
        self._ends = self.diameter * np.arange(1.0, self._epochs + 1)
        self._dense: Floats | None = None
        # Dense W^D against D sparse products, whose entries count for four dense ones.
        if size <= SMALL or size**2 < 4 * self.diameter * len(share):
            one_round = np.zeros((size, size))
            one_round[sender, receiver] = share
            powers = [np.linalg.matrix_power(one_round, self.diameter)]
            while len(powers) < self._epochs:
                powers.append(powers[-1] @ powers[0])
            self._dense = np.concatenate(powers, axis=1)
        else:
            from scipy.sparse import csr_array

            self._sparse = csr_array((share, (receiver, sender)), shape=(size, size))

    def epoch_matrix(self) -> Floats:
        """W^D of a small network, with a row for each sender."""
        assert self._dense is not None
        return self._dense[:, : self.size].copy()

    def maximum(self, values: Floats) -> Steps[Floats]:
        yield from self._spend(self.diameter)
        return values.max(axis=1)

    def agree(self, values: Floats, notes: Floats, accuracy: Accuracy) -> Steps[Agreement]:
        mass = np.concatenate([values, self._ones])
        low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
        reach, rounds, last = np.maximum(high, -low), self.diameter, 0
        done = accuracy.met(low, high, reach, rounds)[0]
        while not done:
            masses = self._next_epochs(mass)
            ratios = masses[:-1] / masses[-1]
            low, high = ratios.min(axis=2), ratios.max(axis=2)
            met = accuracy.met(low, high, reach, rounds + self._ends).tolist()
            done = True in met
            last = met.index(True) if done else self._epochs - 1
            mass = masses[:, last]
            rounds += (last + 1) * self.diameter
        yield from self._spend(rounds)
        return Agreement(notes.max(axis=1), low[:, last], high[:, last], reach[:, 0], mass)

    def conclude(self) -> Steps[None]:
        yield from ()

    def _next_epochs(self, mass: Floats) -> Floats:
        """mass[row, epoch, agent] after each of the next epochs."""
        if self._dense is not None:
            return (mass @ self._dense).reshape(len(mass), self._epochs, self.size)
        columns = mass.T
        for _ in range(self.diameter):
            columns = self._sparse @ columns
        return np.ascontiguousarray(columns.T)[:, None]

    def _spend(self, rounds: int) -> Steps[None]:
        """Withhold a result until its rounds have passed."""
        end = self.rounds + rounds
        while end > self.deadline:
            self.rounds = int(self.deadline)
            yield
        self.rounds = end
