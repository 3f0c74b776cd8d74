"""The tables of a scenario. Values are per unit on `base_mva`, and times are in seconds."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field, create_model

from cosim.components import AGENTS, KINDS, UNITS, fields
from cosim.components.bus import Bus
from cosim.components.declaration import Table, key, specs
from cosim.components.external import PARTS, UserClass
from cosim.components.fault import Fault
from cosim.components.fields import (
    BetaV,
    Count,
    Flag,
    Fraction,
    NonNegative,
    Number,
    Positive,
    PositiveCount,
    Text,
    Tolerance,
    one_of,
)
from cosim.components.line import Line
from cosim.components.load import Load
from cosim.components.machine import Machine
from cosim.components.terminals import commanded
from cosim.components.units import Gfl, Gfm
from cosim.components.utility import Utility
from cosim.scenario.profile_table import Profile

BETAS = ("beta_v", "beta_q")
MODES = {"regulation": (0.0, -0.999), "sharing": (-0.999, 0.0)}

Network = Annotated[Literal["ac", "lossless"], one_of("ac", "lossless")]
Mode = Annotated[Literal["regulation", "sharing"], one_of(*MODES)]
_Law = Literal["admm", "dapi", "price_averaging", "central_pi"]
Law = Annotated[_Law, one_of(*get_args(_Law))]
DispatchForm = Annotated[Literal["price", "vector"], one_of("price", "vector")]
_Shape = Literal["exponential", "directed_ring", "ring", "star", "complete", "electrical"]
Shape = Annotated[_Shape, one_of(*get_args(_Shape))]
Partition = Annotated[Literal["plant", "split"], one_of("plant", "split")]
Compiler = Annotated[Literal["embedded", "openmodelica"], one_of("embedded", "openmodelica")]
OutputFormat = Annotated[Literal["csv", "parquet"], one_of("csv", "parquet")]
Auto = Annotated[
    Annotated[float, Field(gt=0)] | Literal["auto"], BeforeValidator(fields.positive_or_auto)
]
Demand = Annotated[float | tuple[tuple[float, float], ...] | None, BeforeValidator(fields.demand)]
Links = Annotated[tuple[tuple[str, str], ...], BeforeValidator(fields.name_pairs)]


def _patterns(value: Any) -> tuple[str, ...]:
    items = fields.plain(value)
    try:
        return tuple(map(fields.text, items if isinstance(items, list | tuple) else [items]))
    except ValueError as error:
        raise ValueError(f'must be patterns such as ["*.V", "g1.*"]; each {error}') from None


Patterns = Annotated[tuple[str, ...], BeforeValidator(_patterns)]


class System(Table):
    """What the whole network shares."""

    frequency_hz: Positive = key(..., "Hz", "Nominal frequency.")
    network: Network = key("ac", "", "The full phasor network, or the paper's lossless one.")
    base_mva: Positive = key(1.0, "MVA", "The power that is 1 p.u.")


class Control(Table):
    """The secondary controller. It samples every hold + ramp seconds."""

    enabled: Flag = key(True, "", "False is droop alone, with u and both betas 0.")
    law: Law = key("admm", "", "The paper's law, or one of its [rivals](rivals.md).")
    mode: Mode | None = key(
        None, "", "Sets (`beta_v`, `beta_q`): (0, -0.999) for regulation, (-0.999, 0) for sharing."
    )
    beta_v: BetaV | None = key(
        None, "", "Weight of the voltage error; else the mode's, else 0.", set_by="events"
    )
    beta_q: Number | None = key(
        None, "", "Weight of the reactive power; else the mode's, else -0.999.", set_by="events"
    )
    v_delta: NonNegative = key(
        0.05, "p.u.", "Half-width of the voltage problem's band.", set_by="events"
    )
    hold: NonNegative = key(0.1, "s", "Time after a sample for which u and P* stay put.")
    ramp: NonNegative = key(0.4, "s", "Time in which they then move to their targets.")
    gain: Auto = key(
        "auto",
        "",
        "Share of the way to the voltage solution that u goes a sample.",
        set_by="events",
    )
    demand: Demand = key(
        None,
        "p.u.",
        "What the GFL units supply: a number or [time, value] steps; else measured.",
        set_by="profiles",
    )
    hold_below: NonNegative | None = key(
        None,
        "p.u.",
        "An island holds u and P* while one of its units sees a lower bus voltage, for up to 3 s.",
        set_by="events",
    )
    dispatch_form: DispatchForm = key(
        "price", "", "Agents agree on one price, or on the whole vector as in the paper."
    )
    admm_penalty: Auto = key("auto", "", "The ADMM penalty g.")
    admm_tolerance: Positive = key(1e-8, "p.u.", "The residual at which ADMM stops.")
    admm_max_iterations: PositiveCount = key(5000, "", "The most iterations of one solve.")
    frequency_gain: Positive | None = key(
        None, "", "Share of the frequency error that a rival removes a sample; else derived."
    )
    voltage_gain: Positive | None = key(
        None, "", "The same for the voltage under `dapi` and `central_pi`; else derived."
    )
    central_agent: Text | None = key(
        None, "", "The unit or utility whose agent runs `central_pi`; else the first agent."
    )

    @property
    def rival(self) -> bool:
        """Whether a law other than the paper's is in force."""
        return bool(self.enabled) and self.law != "admm"

    @property
    def offsets(self) -> bool:
        """Whether that law offsets plain droops, and so has no betas and no dispatch."""
        return self.rival and self.law != "price_averaging"


class Comms(Table):
    """The network over which the units' agents talk."""

    graph: Shape | None = key(None, "", 'A named shape; "exponential" if `links` is absent too.')
    links: Links | None = key(None, "", "Directed [sender, receiver] pairs of units or utilities.")
    loss: Fraction = key(0.0, "", "A packet's chance of being dropped.")
    delay: Count = key(0, "rounds", "The most that a packet is late.")
    round_time: NonNegative = key(
        0.0, "s", "Time per round: a solve has `hold / round_time` rounds, and 0 sets no deadline."
    )
    seed: Count = key(0, "", "Seed of the random losses and delays.")


class Event(Table):
    """A step of one key."""

    time: NonNegative = key(..., "s", "When it acts. An event after `stop` never does.")
    set: Text = key(..., "", 'The key, such as "d2.p" or "l12.connected".')
    value: Annotated[bool | float, BeforeValidator(fields.number_or_truth)] = key(
        ..., "as the key", "The key's new value."
    )


class Simulation(Table):
    """The run."""

    stop: Positive = key(20.0, "s", "End time.")
    output_step: Positive = key(0.02, "s", "Time between rows of results.csv.")
    tolerance: Tolerance = key(1e-6, "", "The solver's relative tolerance.")
    partition: Partition = key("plant", "", "One FMU, or the network and each inverter apart.")
    compiler: Compiler = key("embedded", "", "What compiles the Modelica model.")
    record: Patterns | None = key(
        None,
        "",
        '[The columns to keep](results.md#choosing-what-is-recorded), such as `["*.V"]`; else all.',
    )
    output_format: OutputFormat | None = key(
        None, "", "Whether the rows go to results.csv, as when unset, or to results.parquet."
    )


class _Head(Table):
    format: Annotated[Literal[1], BeforeValidator(fields.format_number)] = key(
        1, "", "The version of this file format."
    )
    name: Text = key("scenario", "", "The study's name; a file's stem if it gives none.")
    system: System


if TYPE_CHECKING:

    class _Components(_Head):
        """The kinds whose keys the control law and the power flow read by name."""

        bus: tuple[Bus, ...]
        line: tuple[Line, ...]
        load: tuple[Load, ...]
        gfm: tuple[Gfm, ...]
        gfl: tuple[Gfl, ...]
        machine: tuple[Machine, ...]
        utility: tuple[Utility, ...]
        fault: tuple[Fault, ...]

else:
    _lists = {t: (tuple[k.row, ...], ... if k.required else ()) for t, k in KINDS.items()}
    _Components = create_model("_Components", __base__=_Head, **_lists)


class Tables(_Components):
    """A scenario's data. `schema.Scenario` adds the methods that check and write it."""

    control: Control = Control()
    comms: Comms = Comms()
    event: tuple[Event, ...] = ()
    profile: tuple[Profile, ...] = ()
    simulation: Simulation = Simulation()

    @property
    def units(self) -> tuple[Gfm | Gfl, ...]:
        """The GFM units, then the GFL units."""
        return tuple(unit for table in UNITS for unit in getattr(self, table))

    @property
    def agents(self) -> tuple[Gfm | Gfl | Utility, ...]:
        """The units, then the utilities, whose meters are agents too."""
        return tuple(agent for table in AGENTS for agent in getattr(self, table))

    def rows(self, having: str) -> Iterator[tuple[str, int, Any]]:
        """The table, the index and the component, of each whose key `having` is set."""
        for table in (table for table, kind in KINDS.items() if having in kind.keys):
            rows = enumerate(getattr(self, table))
            yield from ((table, k, row) for k, row in rows if getattr(row, having) is not None)

    def user_classes(self) -> list[UserClass]:
        """Those of devices, of units' controls, and of machines' exciters and governors."""
        parts = (getattr(row, name) for name in PARTS for *_, row in self.rows(name))
        return [part for part in parts if isinstance(part, UserClass) and part.file]

    def betas(self, unit: Gfm) -> tuple[float, float]:
        """(beta_v, beta_q) in force for a unit: its own, else the control table's."""
        plain = not (self.control.enabled and commanded(unit)) or self.control.offsets
        return (0.0, 0.0) if plain else self.given_betas(unit)

    def given_betas(self, unit: Gfm) -> tuple[float, float]:
        """The same as the scenario gives them, whether or not the law puts them in force."""
        control = self.control
        mode_v, mode_q = MODES[control.mode or "regulation"]
        beta_v = next(b for b in (unit.beta_v, control.beta_v, mode_v) if b is not None)
        beta_q = next(b for b in (unit.beta_q, control.beta_q, mode_q) if b is not None)
        return beta_v, beta_q

    def to_dict(self) -> dict[str, Any]:
        """Plain data, laid out as the file is, that `from_dict` turns into an equal scenario."""
        data = self.model_dump(mode="json", by_alias=True, exclude_none=True)
        # Unused equipment leaves no trace, or it would change the fingerprints of stored sweeps.
        if self.control.law == "admm":
            del data["control"]["law"]
        for table, kind in KINDS.items():
            defaults = kind.equipment_defaults.items()
            for row in data[table] if defaults else ():
                for name in [name for name, default in defaults if row.get(name) == default]:
                    row.pop(name, None)
        return data

    def files(self) -> list[Path]:
        """The vendor FMUs, Modelica files and profiles that the scenario reads, each once."""
        rows = (row for t, k in KINDS.items() if k.keys.keys() & PARTS for row in getattr(self, t))
        parts = [part for row in rows for name in PARTS if (part := getattr(row, name, None))]
        files = (getattr(part, "file", None) for part in (*parts, *self.profile))
        return list(dict.fromkeys(filter(None, files)))


LISTS: dict[str, type[Table]] = {table: kind.row for table, kind in KINDS.items()}
LISTS |= {"event": Event, "profile": Profile}
SETTINGS: dict[str, type[Table]] = {
    "system": System,
    "control": Control,
    "comms": Comms,
    "simulation": Simulation,
}
TABLES = LISTS | SETTINGS


def settable(by: str) -> dict[str, list[str]]:
    """The declared keys that "events" or "profiles" may set, by table."""
    found = {
        table: [name for name, spec in specs(model).items() if spec.set_by in (by, "profiles")]
        for table, model in TABLES.items()
    }
    found["link"] = ["connected"] * (by == "events")
    return {table: names for table, names in found.items() if names}
