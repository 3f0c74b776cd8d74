"""From a unit's `fmu` table to its FMU's variables, with every mistake reported at once."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import lru_cache
from operator import attrgetter
from typing import Any

from cosim.components import UNITS, terminals
from cosim.components.external import VendorFmu
from cosim.errors import InputError
from cosim.fmi import ensemble
from cosim.fmi.description import CO_SIMULATION, Interface
from cosim.fmi.package import Fmu, open_fmu
from cosim.fmi.runner import Runner
from cosim.fmi.variables import Catalogue, Variable

LONGEST_HOLD = 1e-3  # s; trades the error of the staircase against the number of calls
"""The longest step through which an FMU with a variable step holds its inputs."""
_STORAGE = attrgetter("type", "reference", "index")  # aliases differ in name, and share these
_open_built = lru_cache(maxsize=8)(open_fmu)  # the cache names a folder by what it holds
_MAX_STEPS = 1e9  # hours of calls at the least, so more likely a mistyped step


@dataclass(frozen=True)
class Binding:
    """A checked `fmu` table. None of the FMU's code has run yet."""

    name: str
    table: VendorFmu
    fmu: Fmu
    interface: Interface
    step: float | None
    signals: tuple[str, ...]
    """Those that it takes from the network."""
    inputs: tuple[Variable, ...]
    outputs: tuple[Variable, ...]
    parameters: tuple[tuple[Variable, Any], ...]
    input_scales: list[tuple[float, float]]
    """The FMU's value = scale * ours + offset, for the network's signals and then any command."""
    output_scales: list[tuple[str, float, float]]
    """The same, after our name for each."""
    ours: bool
    """Whether we built the FMU, which then needs no worker process."""
    warnings: tuple[str, ...]
    commanded: bool
    at_terminals: bool
    moved: dict[str, Variable]
    """A device's inputs that events and profiles set."""

    @property
    def time_constants(self) -> int:
        """How many of its filters' it may take to settle on its own: exp(-24) is 4e-11.

        Terminals need short steps throughout, so they leave more to the warm-up in the network.
        """
        return 12 if self.at_terminals else 24

    def runner(self, tolerance: float, start_time: float, *, plain: bool = False) -> Runner:
        """A new instance. A `plain` one uses neither rollback nor input interpolation."""
        interface = self.interface
        # At terminals, a claim of either could not be told from the FMU's direct feedthrough.
        if plain or self.at_terminals:
            interface = replace(interface, rollback=False, interpolates=False)
        return Runner(
            self.fmu,
            interface,
            label=f"the FMU of {self.name}" + ("" if self.ours else f" ({self.fmu.file.name})"),
            inputs=self.inputs,
            outputs=self.outputs,
            parameters=self.parameters,
            tolerance=tolerance,
            start_time=start_time,
            step=self.step,
            timeout=None if self.ours else self.table.timeout,
        )


def bind(
    kind: str,
    name: str,
    table: VendorFmu,
    *,
    omega_nom: float,
    stop: float,
    ours: bool = False,
    moved: Collection[str] = (),
) -> Binding:
    """Check the table of the "gfm", "gfl" or "device" called `name` against its FMU."""
    problems: list[str] = []

    def checked(key: str, find: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return find(*arguments)
        except InputError as error:
            problems.extend(f"{kind} {name!r}: fmu.{key}: {problem}" for problem in error.problems)

    fmu = checked("file", _open_built if ours and table.file.is_dir() else open_fmu, table.file)
    if fmu is None:
        raise InputError(problems)
    interface = checked(
        "interface", lambda: fmu.interface(table.interface, fixed_step=table.step is not None)
    )
    step, warnings = None, []
    if faults := [] if ours else fmu.problems():
        more = f" (and {len(faults) - 1} more)" if len(faults) > 1 else ""
        warnings.append(
            f"{name}: the model description of {fmu.file.name} fails validation, and is used all "
            f"the same: {faults[0]}{more}"
        )
    if interface:
        checked("file", fmu.library, interface)
        if ours and interface.kind == CO_SIMULATION:
            ensemble.driver()  # now, so that nothing is compiled during a run
        step = checked("step", _step, name, table, fmu, interface, stop, warnings)
    catalogue = Catalogue(fmu.description.variables, table.parameters)
    given = table.signals
    control, at_terminals = UNITS.get(kind), terminals.maps_terminals(given)
    commands = [key for key in (control.commands if control else ()) if key in given]
    if at_terminals:
        signals = terminals.EQUIVALENTS[kind].measured
        fed = [*next(form for form in terminals.VOLTAGES if form[0] in given), *commands]
    else:
        signals = tuple(key for key in UNITS[kind].measured if key in given)
        fed = [*signals, *commands]
    read = [key for key in terminals.signals(kind) if key in given and key not in fed]
    found = {
        key: checked(f"signals.{key}", catalogue.signal, given[key].name, causality)
        for keys, causality in ((fed, "input"), (read, "output"))
        for key in keys
    }
    parameters = [
        pair
        for key, value in table.parameters.items()
        for pair in checked(f"parameters.{key}", catalogue.assignments, key, value) or ()
    ]
    for key in fed:
        checked(f"signals.{key}", _check_fed_once, key, {k: found[k] for k in fed}, parameters)
    movable = {key: checked(f"parameters.{key}", _movable, catalogue, key, found) for key in moved}
    if problems:
        raise InputError(problems)
    # The laws count omega from its nominal value.
    zero = {
        key: given[key].offset + given[key].scale * omega_nom * (key == "omega") for key in read
    }
    input_scales = [(given[key].scale, given[key].offset) for key in fed]
    output_scales = [(key, given[key].scale, zero[key]) for key in read]
    inputs, outputs = (tuple(found[key] for key in keys) for keys in (fed, read))
    return Binding(
        name, table, fmu, interface, step, signals, inputs, outputs, tuple(parameters),
        input_scales, output_scales, ours, tuple(warnings), bool(commands), at_terminals, movable,
    )  # fmt: skip


def whole_steps(internal: float) -> float:
    """The longest multiple of an FMU's own step that is a hold, or else that step."""
    return internal * max(math.floor(LONGEST_HOLD / internal + 1e-9), 1)  # a ratio may round down


def _step(
    name: str, table: VendorFmu, fmu: Fmu, interface: Interface, stop: float, warnings: list[str]
) -> float | None:
    """The fixed communication step: the table's, else the one that the FMU needs, else None."""
    step, internal = table.step, interface.internal_step
    if step is None and interface.kind == CO_SIMULATION:
        if internal:
            step = whole_steps(internal) if interface.variable_step else internal
        elif not interface.variable_step:
            step = fmu.description.default_step or LONGEST_HOLD
            warnings.append(
                f"{name}: its FMU needs a fixed step, and gets {step:g} s; set fmu.step"
            )
    if step and stop / step > _MAX_STEPS:
        raise InputError(
            f"{step:g} s would take more than {_MAX_STEPS:.0e} steps. Choose a longer step."
        )
    if step and step > stop:
        raise InputError(f"{step:g} s is longer than the whole run. Choose a shorter step.")
    return step


def _movable(catalogue: Catalogue, name: str, mapped: dict[str, Variable | None]) -> Variable:
    variable, *more = catalogue.elements(name, "input")
    if not (variable.causality == "input" or variable.variability == "tunable"):
        raise InputError(f"an event or a profile sets {name!r}, which is no input of the FMU.")
    if more or variable.size > 1 or not variable.numeric:
        raise InputError(f"an event or a profile sets {name!r}, which is no single number.")
    if any(other and _STORAGE(other) == _STORAGE(variable) for other in mapped.values()):
        raise InputError(f"an event or a profile sets {name!r}, which fmu.signals maps.")
    return variable


def _check_fed_once(
    key: str, fed: dict[str, Variable | None], parameters: list[tuple[Variable, Any]]
) -> None:
    if (variable := fed[key]) is None:
        return
    rivals = [(f"signals.{k}", v) for k, v in fed.items() if v and k < key]
    rivals += [(f"parameters.{v.name}", v) for v, _ in parameters if v.causality == "input"]
    for place, rival in rivals:
        if _STORAGE(rival) == _STORAGE(variable):
            raise InputError(f"{variable.name!r} is also set by fmu.{place}. Keep one of the two.")
