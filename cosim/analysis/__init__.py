"""Whether a design works, before it is simulated."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.scenario import Scenario, load

if TYPE_CHECKING:
    import pandas as pd

    from cosim.results import Result

__all__ = ["Analysis", "analyze", "frequency_envelope"]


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
    law: str
    frequency_gain: float | None
    voltage_gain: float | None
    """Those of a rival law."""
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


def analyze(scenario: Scenario | str | Path) -> Analysis:
    """The local stability of a scenario's closed loop, its gains, its modes and the paper's checks.

    An unstable design, or one with no steady state, does not raise.

    Args:
        scenario: A `Scenario`, a path or an example's name.

    Raises:
        InputError: The input is bad.
    """
    from cosim.analysis.checks import run_checks
    from cosim.analysis.stability import Stability
    from cosim.analysis.summary import summarise
    from cosim.model.embedded import build_surrogate

    scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
    stability = Stability(build_surrogate(scenario))
    return Analysis(summarise(stability, brief=False) | {"checks": run_checks(stability)})


def frequency_envelope(result: "Result") -> "pd.DataFrame":
    """A run's |omega - omega_nom| in rad/s, as a norm over the units, beside Theorem 5's bounds.

    Args:
        result: A run on the lossless network.

    Returns:
        The columns `time`, `deviation`, `bound` and `sharp_bound`. The last has the exact gain of
        each mode in place of the theorem's constants, and is far tighter.

    Raises:
        InputError: The theorem does not apply.
    """
    import pandas as pd

    from cosim.analysis.checks.frequency import envelope

    return pd.DataFrame(envelope(result))
