"""A netlist as an FMU of the embedded compiler."""

from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from itertools import takewhile
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from cosim.compiler.assembly import Assembly, Component, ModelClass
from cosim.compiler.build import build
from cosim.compiler.fmu import BuiltFmu
from cosim.compiler.signature import Signature, read_signatures
from cosim.components import KINDS, UNITS
from cosim.errors import ModelicaError, SimulationError
from cosim.model import checks
from cosim.model.netlist import Netlist, Row
from cosim.model.sources import class_sources
from cosim.model.text import Value, literal, modification
from cosim.paths import LIBRARY
from cosim.scenario import Scenario
from cosim.scenario.columns import Columns, OwnOutput
from cosim.scenario.conditions import Conditions, Field
from pycontrol.protocol import Floats, Ints

_T = TypeVar("_T")
Given = Mapping[str, Value]
"""Values by their names within a component."""


class PlantModel:
    """The plant's FMU, in which a component's variables are named `identifier.variable`.

    In a surrogate, built-in controls stand in for the users' classes of the `replaced` units.
    """

    def __init__(
        self, scenario: Scenario, external: Collection[Row] = (), replaced: Collection[Row] = ()
    ) -> None:
        self.scenario, self.replaced = scenario, replaced
        self.netlist = netlist = Netlist(scenario, external)
        self.identifiers = netlist.identifiers
        self.own = {row: own for row, own in netlist.own.items() if row not in replaced}
        values = Conditions(scenario).plant_values() if self.own else {}
        self._fixed: dict[Row, Given] = {row: {} for row in (*self.own, *netlist.standard)}
        self._found: dict[Field, tuple[Ints, NDArray[np.uint32]]] = {}
        self.fmu = self._build()
        # A value that chooses equations must be compiled in, which may bring more such to light.
        while (wanted := {r: self._structural(r, values) for r in self._fixed}) != self._fixed:
            self._fixed = wanted
            self.fmu = self._build()
        checks.check_declarations(netlist, {c: self.signature(c) for c in netlist.library.values()})
        for row, own in self.own.items():
            checks.check_values(netlist, row, own, self.signature(row))
        for row in netlist.standard:
            checks.check_standard(netlist, row, self.signature(row))
        self.parameters = {
            f"{self.identifiers[row[0]][row[1]]}.{name}": float(value)
            for row in self._fixed
            for name, value in self.settings(row).items()
            if name not in self._fixed[row]
        }
        """The values that the scenario gives to the variables of users' and standard classes."""

    def settings(self, row: Row) -> Given:
        """The parameters of a user's class or a standard one, by their names in the component."""
        netlist, found = self.netlist, dict[str, Value]()
        types = self.signature(row).structural if row in self._fixed else {}
        if row in netlist.standard:
            found |= netlist.standard[row].settings(self.scenario.system.frequency_hz)
            classes = [(name, f"{name}.", c) for name, c in netlist.blocks.get(row, {}).items()]
        else:
            classes = [("modelica", "control." * bool(netlist.control(row)), netlist.own[row])]
        for part, prefix, own in classes:
            for key in own.parameters:
                place = f"{own.file}: {netlist.label(row)}: {part}.parameters.{key}"
                kind = types.get(prefix + key, ())
                found[prefix + key] = checks.typed(place, own.parameters[key], kind)
        return found

    def _structural(self, row: Row, values: Mapping[Field, Floats]) -> Given:
        names = {*self.signature(row).structural, *self._fixed[row]}
        declared = {name: float(v[row[1]]) for (t, name), v in values.items() if t == row[0]}
        given = {**declared, **self.settings(row)}
        return {name: value for name, value in given.items() if name in names}

    def _build(self) -> BuiltFmu:
        netlist, names = self.netlist, self.identifiers
        # Unused classes of the library are compiled too, so that every network shares one binary.
        library = {name: ModelClass(name) for name in netlist.library.values()}
        classes = {table: [library.get(name) for name in netlist.classes[table]] for table in KINDS}
        for (table, index), fixed in self._fixed.items():
            control = netlist.control((table, index))
            text = _modification(fixed, netlist.redeclared((table, index)))
            model = ModelClass(netlist.classes[table][index], text, "control" * bool(control))
            classes[table][index] = model
        self.classes: dict[str, list[ModelClass]] = classes  # type: ignore[assignment]
        nodes = [[(name, "pin")] for name in names["bus"]]
        for table, row, pin, bus in netlist.wires():
            nodes[bus].append((names[table][row], pin))
        blocks = [own for named in netlist.blocks.values() for own in named.values()]
        standard = {self.classes[table][index] for table, index in netlist.standard}
        assembly = Assembly(
            netlist.name,
            tuple(
                Component(*c) for t in KINDS for c in zip(names[t], self.classes[t], strict=True)
            ),
            (LIBRARY, *class_sources([*self.own.values(), *blocks])),
            tuple(map(tuple, nodes)),
            (*library.values(), *sorted(standard, key=repr)),
        )
        self.kernels = {model: kernel for kernel, model in enumerate(assembly.classes())}
        return build(assembly, self._check_pins)

    def _check_pins(self, signatures: list[Signature]) -> None:
        for (table, index), own in self.own.items():
            signature = signatures[self.kernels[self.classes[table][index]]]
            checks.check_pins(self.netlist, (table, index), own, signature)

    def signature(self, of: Row | str) -> Signature:
        """That of a component, or of a class of the library."""
        model = ModelClass(of) if isinstance(of, str) else self.classes[of[0]][of[1]]
        return read_signatures(self.fmu.folder)[self.kernels[model]]

    def place(self, row: Row) -> tuple[int, int]:
        """A component's kernel in the FMU, and its number among that kernel's instances."""
        model = self.classes[row[0]][row[1]]
        earlier = (self.classes[table] for table in takewhile(lambda t: t != row[0], KINDS))
        number = sum(classes.count(model) for classes in (*earlier, self.classes[row[0]][: row[1]]))
        return self.kernels[model], number

    def find(self, table: str, variable: str) -> tuple[Ints, NDArray[np.uint32]]:
        """The components of a table that have a variable, and its value references in them."""
        if (table, variable) not in self._found:
            references = np.array(self.fmu.references.of(self.identifiers[table], variable), float)
            rows = np.flatnonzero(~np.isnan(references))  # None has become NaN
            self._found[table, variable] = found = rows, references[rows].astype(np.uint32)
            rows.flags.writeable = found[1].flags.writeable = False
        return self._found[table, variable]

    def compiled_in(self, table: str, variable: str) -> dict[int, Value]:
        """By row, the values of a unit's variable by which its class chose its equations."""
        return {k: v[variable] for (t, k), v in self._fixed.items() if t == table and variable in v}

    def check_changeable(self, table: str, variable: str, values: Floats) -> None:
        for row, value in self.compiled_in(table, variable).items() if self.own else ():
            if values[row] != value and table in UNITS:
                raise SimulationError(
                    f"{self.identifiers[table][row]}.{variable} cannot change during a run, as the "
                    "unit's Modelica class chooses its equations by it. Remove the event, or the "
                    "class's test of the parameter."
                )

    @cached_property
    def columns(self) -> Columns:
        own = []
        for row in self.own:
            prefix = "control." * bool(self.netlist.control(row))
            usual = UNITS[row[0]].signals if prefix else ()
            own += [
                OwnOutput(*row, signal, output.unit, output.name, output.boolean)
                for output in self.signature(row).outputs
                if output.name.startswith(prefix)
                and (signal := output.name.removeprefix(prefix)) not in usual
            ]
        return Columns(self.scenario, own)

    def build_control(self, row: Row) -> BuiltFmu:
        """A unit's control block as an FMU of its own."""
        return _build_control(self.netlist, row, self._fixed.get(row, {}))


def _build_control(netlist: Netlist, row: Row, fixed: Given) -> BuiltFmu:
    own, inner = netlist.own.get(row), {k.removeprefix("control."): v for k, v in fixed.items()}
    model = ModelClass(own.class_name if own else UNITS[row[0]].block, _modification(inner, {}))
    sources = (LIBRARY, *class_sources([own])) if own else (LIBRARY,)
    return build(Assembly.of_class(f"{row[0].upper()}Control", model, sources))


def _modification(values: Given, redeclared: Mapping[str, str]) -> str:
    return ", ".join(modification({k: literal(value) for k, value in values.items()}, redeclared))


def build_surrogate(scenario: Scenario) -> PlantModel:
    """The whole plant as far as the embedded compiler can build it, for equilibria and analysis.

    Vendors' units stand as their declared keys. Where OpenModelica is the compiler, so do the
    units whose classes only it can compile.
    """
    if scenario.simulation.compiler != "openmodelica":
        return PlantModel(scenario)
    netlist = Netlist(scenario)
    controls = [row for row in netlist.own if netlist.control(row)]
    if model := _attempt(lambda: PlantModel(scenario)):
        return model
    beyond = [row for row in controls if not _attempt(lambda: _build_control(netlist, row, {}))]  # noqa: B023
    if model := _attempt(lambda: PlantModel(scenario, replaced=beyond)):
        return model
    try:
        return PlantModel(scenario, replaced=controls)
    except ModelicaError as error:
        raise ModelicaError(
            f"{error}\nA device needs the embedded compiler even with OpenModelica, because the "
            "equilibrium and the analysis come from it."
        ) from None


def _attempt(make: Callable[[], _T]) -> _T | None:
    try:
        return make()
    except ModelicaError:
        return None
