"""What passes between the master and a secondary controller at each sample.

Agents are numbered with the grid-forming units first, then the grid-following ones, then meters.
The arrays belong to the caller: a controller copies what it wants to keep.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.intp]

OFFLINE = -1


@dataclass(frozen=True)
class GfmUnits:
    """Measurements and present settings, one entry per grid-forming unit.

    Args:
        V: The voltage that the unit controls.
        P: Its active power.
        Qavg: Its filtered reactive power.
        u: Its secondary voltage input.
        r_v: Its voltage droop.
        beta_v: The weight of the voltage error in its secondary offset.
        beta_q: The weight of the reactive power in that offset.
        p_set: Its set point of active power.
        q_set: Its set point of reactive power.
        v_set: Its set point of voltage, with `v_shift` included.
        island: Its electrical island, or OFFLINE when it is tripped.
        V_bus: The voltage at its bus.
        soc: The state of charge, or NaN for a unit without storage.
        omega_shift: What a reconnection now adds to omega, in rad/s.
        v_shift: What a reconnection now adds to `v_set`.
        slip: omega - omega_nom, in rad/s.
        omega_offset: What the secondary control now adds to omega, in rad/s.
        r_omega: Its frequency droop, in rad/s per unit of power.
        p_min: Its least power as the charge allows, and hugely negative for a unit without one.
        p_max: Its greatest power as the charge allows, and huge for a unit without one.
        rating: Its rating, or NaN for a unit without one.
        limited: 1 if it has limits on Q or V, and else 0.
        weight_v: How much the scenario's betas ask for regulation. That mode gives 1, and sharing
            0.
        weight_q: How much they ask for sharing. That mode gives 1, and regulation 0.
        commanded: False for a unit that has no input for u, and whose P still counts. None is all
            True.
    """

    V: Floats
    P: Floats
    Qavg: Floats
    u: Floats
    r_v: Floats
    beta_v: Floats
    beta_q: Floats
    p_set: Floats
    q_set: Floats
    v_set: Floats
    island: Ints
    V_bus: Floats | None = None
    soc: Floats | None = None
    omega_shift: Floats | None = None
    v_shift: Floats | None = None
    slip: Floats | None = None
    omega_offset: Floats | None = None
    r_omega: Floats | None = None
    p_min: Floats | None = None
    p_max: Floats | None = None
    rating: Floats | None = None
    limited: Floats | None = None
    weight_v: Floats | None = None
    weight_q: Floats | None = None
    commanded: Bools | None = None


@dataclass(frozen=True)
class GflUnits:
    """Measurements and present settings, one entry per grid-following unit.

    Args:
        P: The unit's active power.
        P_ref: Its present reference, P*.
        p_min: Its least power, as the charge allows.
        p_max: Its greatest power, as the charge allows.
        cost_a: The curvature of its cost, `cost_a P^2 / 2 + cost_b P + cost_c`.
        cost_b: That cost's slope at no power.
        cost_c: That cost's constant.
        island: Its electrical island, or OFFLINE when it is tripped, de-energised or takes no
            `P_ref`.
        V_bus: The voltage at its bus.
        soc: The state of charge, or NaN without storage.
        p_set: The output that it keeps if nothing dispatches it, or NaN.
    """

    P: Floats
    P_ref: Floats
    p_min: Floats
    p_max: Floats
    cost_a: Floats
    cost_b: Floats
    cost_c: Floats
    island: Ints
    V_bus: Floats | None = None
    soc: Floats | None = None
    p_set: Floats | None = None


@dataclass(frozen=True)
class Meters:
    """Measurements and present settings, one entry per utility.

    Args:
        P: The active power imported.
        Q: The reactive power imported.
        p_set: The scheduled import.
        slip: The source's frequency less the bus's, in rad/s.
        angle: The source's angle less the bus's, in rad from -pi to pi.
        voltage: The source's voltage less the bus's.
        connected: Whether its breaker is closed.
        synchronise: Whether a reconnection in step is asked for.
        island: The island of its bus, also while its breaker is open; OFFLINE if that is
            de-energised.
    """

    P: Floats
    Q: Floats
    p_set: Floats
    slip: Floats
    angle: Floats
    voltage: Floats
    connected: Bools
    synchronise: Bools
    island: Ints


NO_METERS = Meters(*np.zeros((6, 0)), *np.zeros((2, 0), bool), np.zeros(0, np.intp))  # type: ignore[call-arg]


@dataclass(frozen=True)
class Measurements:
    """All that the agents know at a sample instant.

    The agents are the grid-forming units, then the grid-following ones, then the meters. The arrays
    belong to the caller: a controller copies what it wants to keep.

    Args:
        time: In seconds.
        gfm: The grid-forming units.
        gfl: The grid-following units.
        v_delta: The half-width of the voltage band.
        gain: The share of its way to the voltage problem's solution that u takes in a sample.
        demand: The scheduled demand on the grid-following units, or None to use the measured one.
        links: The communication links that work now, as rows of (sender, receiver).
        meters: The utilities.
        hold_below: An island is to hold u and P* while a unit's bus voltage is below this.
        period: The time between samples, in seconds.
        failed: The agents that are not communicating.
    """

    time: float
    gfm: GfmUnits
    gfl: GflUnits
    v_delta: float
    gain: float
    demand: float | None
    links: Ints
    meters: Meters = NO_METERS
    hold_below: float = 0.0
    period: float = 0.5
    failed: tuple[int, ...] = ()


@dataclass(frozen=True)
class Targets:
    """Where u and P* go during the next ramp.

    Args:
        u: For each grid-forming unit.
        P_ref: For each grid-following unit.
        statistics: Columns of samples.csv, such as `voltage.iterations`.
        flags: This sample's flags in samples.csv.
        omega_shift: What each grid-forming unit is to add to its omega. None keeps what it adds.
        v_shift: The same for its `v_set`.
        omega_offset: A secondary offset of each one's omega, which steps halfway through the ramp.
    """

    u: Floats
    P_ref: Floats
    statistics: Mapping[str, float] = field(default_factory=dict)
    flags: tuple[str, ...] = ()
    omega_shift: Floats | None = None
    v_shift: Floats | None = None
    omega_offset: Floats | None = None


class Controller(Protocol):
    """A secondary controller: measurements in, targets out."""

    def update(self, measurements: Measurements) -> Targets:
        """The targets for the next ramp. It is called once per sample.

        Args:
            measurements: What the agents know at this sample.
        """
