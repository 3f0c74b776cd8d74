"""The tables of a scenario. Values are per unit on `base_mva`, and times are in seconds."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

MODES = {"regulation": (0.0, -0.999), "sharing": (-0.999, 0.0)}


class Table(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True
    )


class System(Table):
    frequency_hz: float = Field(gt=0)
    network: Literal["ac", "lossless"] = "ac"
    base_mva: float = Field(1.0, gt=0)


class Bus(Table):
    name: str
    g: float = 0.0  # shunt conductance
    b: float = 0.0  # shunt susceptance, positive for a capacitor


class Line(Table):
    name: str
    from_bus: str = Field(alias="from")
    to_bus: str = Field(alias="to")
    x: float
    r: float = 0.0
    b: float = 0.0  # total charging
    g: float = 0.0  # total shunt conductance
    tap: float = Field(1.0, gt=0)
    shift_deg: float = 0.0
    connected: bool = True


class Load(Table):
    name: str
    bus: str
    p: float
    q: float
    model: Literal["impedance", "power"] = "impedance"
    connected: bool = True


class Signal(Table):
    """A variable of a vendor's FMU: its value = scale * ours + offset."""

    name: str
    scale: float = 1.0
    offset: float = 0.0


class VendorFmu(Table):
    file: Path  # absolute once loaded
    step: float | None = Field(None, gt=0)
    interface: Literal["auto", "co-simulation", "model-exchange"] = "auto"
    timeout: float = Field(30.0, gt=0)  # wall-clock seconds that one call may take
    parameters: dict[str, bool | int | float | str | list[float]] = {}
    signals: dict[str, Signal] = {}


class UserClass(Table):
    """A Modelica class of the user's own that controls a unit."""

    file: Path  # absolute once loaded
    class_name: str = Field(alias="class")
    parameters: dict[str, bool | int | float] = {}


class Gfm(Table):
    name: str
    bus: str
    r_omega: float = Field(gt=0)
    r_v: float = Field(ge=0)
    tau_p: float = Field(gt=0)
    tau_q: float = Field(gt=0)
    x_c: float = Field(0.0, ge=0)
    p_set: float = 0.0
    q_set: float = 0.0
    v_set: float = Field(1.0, gt=0)
    beta_v: float | None = Field(None, gt=-1)
    beta_q: float | None = None
    connected: bool = True
    communicating: bool = True
    fmu: VendorFmu | None = None
    modelica: UserClass | None = None


class Gfl(Table):
    name: str
    bus: str
    p_min: float
    p_max: float
    cost_a: float = Field(1.0, gt=0)
    cost_b: float = 0.0
    cost_c: float = 0.0
    p_set: float | None = None  # output with control off; else it holds the start's dispatch
    connected: bool = True
    communicating: bool = True
    fmu: VendorFmu | None = None
    modelica: UserClass | None = None


class Control(Table):
    enabled: bool = True
    mode: Literal["regulation", "sharing"] | None = None
    beta_v: float | None = Field(None, gt=-1)
    beta_q: float | None = None
    v_delta: float = Field(0.05, ge=0)
    hold: float = Field(0.1, ge=0)
    ramp: float = Field(0.4, ge=0)
    gain: float | Literal["auto"] = "auto"
    demand: float | tuple[tuple[float, float], ...] | None = None  # None is the measured demand
    dispatch_form: Literal["price", "vector"] = "price"
    admm_penalty: float | Literal["auto"] = "auto"
    admm_tolerance: float = Field(1e-8, gt=0)
    admm_max_iterations: int = Field(5000, gt=0)


class Comms(Table):
    graph: (
        Literal["exponential", "directed_ring", "ring", "star", "complete", "electrical"] | None
    ) = None
    links: tuple[tuple[str, str], ...] | None = None
    loss: float = Field(0.0, ge=0, lt=1)
    delay: int = Field(0, ge=0)
    round_time: float = Field(0.0, ge=0)
    seed: int = Field(0, ge=0)


class Event(Table):
    time: float = Field(ge=0)
    set: str
    value: bool | float


class Profile(Table):
    set: str
    file: Path  # absolute once loaded
    column: str | None = None
    interpolation: Literal["hold", "linear"] = "hold"
    scale: float = 1.0


class Simulation(Table):
    stop: float = Field(20.0, gt=0)
    output_step: float = Field(0.02, gt=0)
    tolerance: float = Field(1e-6, gt=0)
    partition: Literal["plant", "split"] = "plant"
    compiler: Literal["embedded", "openmodelica"] = "embedded"


class Scenario(Table):
    format: Literal[1] = 1
    name: str = "scenario"
    system: System
    bus: tuple[Bus, ...]
    line: tuple[Line, ...] = ()
    load: tuple[Load, ...] = ()
    gfm: tuple[Gfm, ...]
    gfl: tuple[Gfl, ...] = ()
    control: Control = Control()
    comms: Comms = Comms()
    event: tuple[Event, ...] = ()
    profile: tuple[Profile, ...] = ()
    simulation: Simulation = Simulation()

    def betas(self, unit: Gfm) -> tuple[float, float]:
        """(beta_v, beta_q) in force for a unit: its own, else the control table's."""
        control = self.control
        if not control.enabled:
            return 0.0, 0.0
        mode_v, mode_q = MODES[control.mode or "regulation"]
        beta_v = next(b for b in (unit.beta_v, control.beta_v, mode_v) if b is not None)
        beta_q = next(b for b in (unit.beta_q, control.beta_q, mode_q) if b is not None)
        return beta_v, beta_q
