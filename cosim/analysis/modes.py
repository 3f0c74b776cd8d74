"""The plant's modes with u and P* held, and the units that take part in them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim.analysis.islands import Island
from pycontrol.protocol import Floats

Mode = dict[str, Any]

_MOST_UNITS = 4
_MOST_WHOLE = 2000  # states, whose eigenvectors take some seconds
_OF_A_REDUCED_PLANT = 6  # only its slowest modes are the plant's own
_REAL = 1e-6  # rounding splits a repeated eigenvalue by about this much
_NOTABLE_SHARE = 0.25  # of the leading unit's participation


def modes(islands: Sequence[Island], *, whole: bool = False) -> list[Mode]:
    """Slowest first, with one of each complex pair.

    A reduced plant gives only its slowest, unless `whole` asks for the plant itself.
    """
    found = []
    for island in islands:
        A, basis = island.plant.A, island.basis
        if basis is not None and whole and len(basis) <= _MOST_WHOLE:
            A, basis = island.whole_plant().A, None
        own = sorted(_eigenpairs(A, basis, island), key=_rate)
        found += own if basis is None else own[:_OF_A_REDUCED_PLANT]
    return [
        _described(value, shares, islands[0].names) for value, shares in sorted(found, key=_rate)
    ]


def _rate(mode: tuple[complex, Floats]) -> float:
    return -mode[0].real


def main_modes(found: list[Mode], most: int) -> list[Mode]:
    """The slowest, the least damped and the fastest, in their order."""
    if len(found) <= most:
        return found
    by_damping = sorted(range(len(found)), key=lambda k: found[k]["damping"])
    wanted = [*range(most // 2), len(found) - 1, *by_damping]
    return [found[k] for k in sorted(list(dict.fromkeys(wanted))[:most])]


def _eigenpairs(A: Floats, basis: Floats | None, island: Island) -> list[tuple[complex, Floats]]:
    """Each eigenvalue with the units' participation, the sum of |v_k w_k| over a unit's states."""
    if not len(A):
        return []
    values, right = island.eigenpairs if A is island.plant.A else np.linalg.eig(A)
    try:
        left = np.linalg.inv(right).T
    except np.linalg.LinAlgError:
        left = np.linalg.pinv(right).T
    values = np.where(np.abs(values.imag) > _REAL * np.abs(values), values, values.real)
    upper = values.imag >= 0
    values, right, left = values[upper], right[:, upper], left[:, upper]
    if basis is not None:
        right, left = basis @ right, basis @ left
    shares = np.zeros((len(island.names) + 1, len(values)))
    np.add.at(shares, island.owners, np.nan_to_num(np.abs(right) * np.abs(left), posinf=0))
    return list(zip(map(complex, values), shares[:-1].T, strict=True))


def _described(value: complex, shares: Floats, names: Sequence[str]) -> Mode:
    order = np.argsort(-shares, kind="stable")[:_MOST_UNITS]
    return {
        "real": value.real,
        "imag": value.imag,
        "frequency_hz": value.imag / math.tau,
        "damping": -value.real / abs(value) if value else 0.0,
        "units": [names[k] for k in order if shares[k] > _NOTABLE_SHARE * shares[order[0]]],
    }
