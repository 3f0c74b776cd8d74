"""Profiles: columns of CSV files over time."""

import numpy as np
from numpy.typing import NDArray

from cosim.scenario.schema import Profile


class ProfileError(ValueError):
    """Problems with a profile, each with the key that it concerns."""

    def __init__(self, *problems: tuple[str, str]) -> None:
        super().__init__(*problems)
        self.problems = problems


def read(profile: Profile) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A profile's times in seconds, and its scaled values."""
    try:
        names = profile.file.read_text("utf-8-sig").splitlines()[0].split(",")
        table = np.loadtxt(profile.file, delimiter=",", skiprows=1, ndmin=2)
        column = names.index(profile.column) if profile.column else 1
    except (OSError, ValueError, IndexError) as error:
        raise ProfileError(("file", f"{profile.file}: {error}")) from None
    return table[:, 0], table[:, column] * profile.scale
