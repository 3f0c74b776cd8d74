"""What `cosim.analyze` returns."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any


class Analysis(Mapping[str, Any]):
    """The JSON of `vpp analyze`. Each key is also an attribute: `a.stable` is `a["stable"]`."""

    stable: bool
    """At the start."""
    stable_throughout: bool
    """At every operating point that was examined."""
    spectral_radius: float | None
    gain: float | None
    gain_range: list[float | None] | None
    auto_gain: float | None
    period: float
    settling_time: float | None
    verdict: str
    notes: list[str]
    operating_points: list[dict[str, Any]]
    modes: list[dict[str, Any]]
    checks: list[dict[str, Any]]

    def __init__(self, data: Mapping[str, Any]) -> None:
        vars(self).update(data)

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def to_dict(self) -> dict[str, Any]:
        """A copy as plain data, which is strict JSON."""
        return deepcopy(vars(self))

    def __repr__(self) -> str:
        from cosim.analysis.display import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from cosim.analysis.display import as_html

        return as_html(self)
