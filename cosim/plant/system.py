"""An instance of a plant's FMU, addressed by the scenario's tables."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from cosim.components import BY_PRIORITY, KINDS
from cosim.fmi.embedded import EmbeddedInstance, References, Setter
from cosim.model.embedded import PlantModel
from cosim.model.netlist import Row
from cosim.scenario.conditions import Conditions, Field
from pycontrol.protocol import Floats, Ints

_HELPERS = ("active.z_", "reactive.z_", "P_filtered", "meter.theta", "ieee1547.")


class PlantSystem:
    """It begins in initialisation mode, with the parameters of users' classes set."""

    def __init__(self, model: PlantModel) -> None:
        self.model = model
        self.instance = instance = EmbeddedInstance(model.fmu, model.scenario.simulation.tolerance)
        self.n_columns = len(instance.kinds) - 2 * instance.n_x - instance.n_y + instance.n_w + 1
        """The Jacobians' width: the unknowns, the knowns, then time."""
        self._setters: dict[Field, Setter] = {}
        for name, value in model.parameters.items():
            instance.set(np.array([model.fmu.references[name]], np.uint32), [value])
        self._add_undeclared()

    def find(self, table: str, variable: str) -> tuple[Ints, References]:
        """The components of a table that have a variable, and its value references in them."""
        return self.model.find(table, variable)

    def set(self, table: str, variable: str, values: Floats, slopes: Floats | None = None) -> None:
        """Set a variable in every component of a table whose class has it."""
        if setter := self._setters.get((table, variable)):
            return setter(values, slopes)
        rows, references = self.find(table, variable)
        if len(rows) < len(values):
            self.model.check_changeable(table, variable, values)
        if KINDS[table].classes or variable in KINDS[table].from_system:
            setter = self.instance.setter(references)
            if len(rows) == len(values):
                self._setters[table, variable] = setter
            return setter(values[rows], None if slopes is None else slopes[rows])
        # Among devices, one name may be a Real input, a Boolean one, or no input at all.
        for k, row in enumerate(rows):
            inputs = self.model.signature((table, row)).inputs
            if not np.isnan(values[row]) and any(scalar.name == variable for scalar in inputs):
                slope = None if slopes is None else slopes[row : row + 1]
                self.instance.set(references[k : k + 1], values[row], slope)
        return None

    def apply(self, conditions: Conditions) -> None:
        """Set every parameter and input but the controls."""
        for (table, variable), values in conditions.plant_values().items():
            self.set(table, variable, values)

    @cached_property
    def signals(self) -> References:
        """The value reference of each column."""
        columns, names = self.model.columns, self.model.identifiers
        references = np.empty(len(columns), np.uint32)
        for field, places in columns.fields.items():
            references[places] = self.find(*field)[1]
        own = [f"{names[o.table][o.row]}.{o.variable}" for o in columns.further]
        references[len(columns) - len(own) :] = [self.model.fmu.references[name] for name in own]
        return references

    def _add_undeclared(self) -> None:
        """Find the components for which no declaration says what part each state plays."""
        model = self.model
        rows = [
            (t, k)
            for t, kind in KINDS.items()
            if kind.turning is None
            for k in range(len(model.classes[t]))
        ]
        offers = {row: model.signature(row) for row in (*rows, *model.own, *model.netlist.blocks)}
        place = {name: k for k, name in enumerate(model.fmu.unknown_names)} if offers else {}
        self.undeclared: dict[Row, Ints] = {}
        """Where their own unknowns are in w."""
        for (table, k), offer in offers.items():
            names = (
                f"{model.identifiers[table][k]}.{n}" for n in offer.unknown_names[: offer.n_own]
            )
            self.undeclared[table, k] = np.array([place[name] for name in names], np.intp)
        states = [
            s
            for row, offer in offers.items()
            for s in zip(self.undeclared[row], offer.states, strict=False)
        ]
        self.loose = np.array([number for number, _ in states], np.intp)
        """Their states."""
        self.charges = np.array([state.quantity == "Charge" for _, state in states], bool)
        self.calculated = self.loose[[state.calculated for _, state in states]]
        self.discrete = self.loose[[state.discrete for _, state in states]]
        self.switches = any(offer.n_crossings and offer.states for offer in offers.values())
        self.turning_matrices: dict[tuple[Row, bytes], Floats | None] = {}

    @cached_property
    def counters(self) -> Ints:
        """The library's states that are charges or timers, and so no part of an equilibrium."""
        model, found = self.model, []
        for table, index in model.netlist.equipped - self.undeclared.keys():
            states = model.signature((table, index)).states
            names = (state.name for state in states if state.quantity == "Charge")
            component = model.identifiers[table][index]
            found += [model.fmu.references[f"{component}.{name}"] for name in names]
        return np.array(sorted(found), np.intp)

    @cached_property
    def helpers(self) -> Ints:
        """The states of limiters and meters, which act on the plant only at times, or never."""
        names = self.model.fmu.unknown_names[: self.instance.n_x]
        return np.flatnonzero([name.partition(".")[2].startswith(_HELPERS) for name in names])

    @cached_property
    def owners(self) -> tuple[list[Row], Ints]:
        """The components, units first, and for each state the number of its own among them."""
        names = self.model.identifiers
        states = [
            name.partition(".")[0] for name in self.model.fmu.unknown_names[: self.instance.n_x]
        ]
        having = set(states)
        rows = {n: (t, k) for t in BY_PRIORITY for k, n in enumerate(names[t]) if n in having}
        number = {name: k for k, name in enumerate(rows)}
        return list(rows.values()), np.array([number[name] for name in states], np.intp)

    def of_states(self, by_table: Callable[[str], Ints]) -> Ints:
        """For each state, its component's entry in an array of its table's."""
        rows, owner = self.owners
        arrays = {table: by_table(table).tolist() for table in {table for table, _ in rows}}
        return np.array([arrays[table][index] for table, index in rows], np.intp)[owner]

    def output_rows(self, table: str, signal: str) -> Ints:
        """Where a signal of each component is among the outputs y."""
        return self.rows_of(self.find(table, signal)[1])

    def rows_of(self, outputs: References) -> Ints:
        instance, references = self.instance, outputs.astype(np.intp)
        rows = references - (len(instance.kinds) - instance.n_y)
        states = references < instance.n_x  # an output may be a state itself
        rows[states] = self.model.fmu.arrays["output_of_state"][references[states]]
        return rows

    def input_columns(self, table: str, variable: str) -> Ints:
        """The Jacobians' columns for an input of each component."""
        instance = self.instance
        return self.find(table, variable)[1].astype(np.intp) - 2 * instance.n_x + instance.n_w

    def close(self) -> None:
        self.instance.close()
