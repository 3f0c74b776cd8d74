"""Linking an assembly's kernels into one system, M w' = f(t, w, k) with outputs y.

The unknowns w are all states, then each component's other unknowns, then the nodes' potentials.
Value references count through the states, their derivatives, the knowns and the outputs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cosim.compiler.assembly import Assembly
from cosim.compiler.signature import Kind, Signature
from cosim.errors import ModelicaError

Indices = NDArray[np.int32]


@dataclass
class Group:
    """All instances of one class. Their knowns and outputs lie one instance after another."""

    kernel: int
    signature: Signature
    prefixes: list[str]
    unknowns: Indices
    """For each instance, where its unknowns are in w. Its rows of f go to the same places."""
    first_known: int
    first_output: int


class Layout:
    def __init__(self, assembly: Assembly, signatures: Sequence[Signature]) -> None:
        members: dict[int, list[str]] = {}
        kernel_of = {model: kernel for kernel, model in enumerate(assembly.classes())}
        for component in assembly.components:
            members.setdefault(kernel_of[component.model], []).append(component.name)
        self.n_x = sum(len(signatures[k].states) * len(names) for k, names in members.items())
        self.n_known = self.n_y = 0
        self.unknown_names = [""] * self.n_x
        self.groups: list[Group] = []
        next_state = 0
        for kernel, names in members.items():
            self.groups.append(self._place(kernel, signatures[kernel], names, next_state))
            next_state += len(signatures[kernel].states) * len(names)
        self._connect(assembly)
        self.n_w = len(self.unknown_names)
        self.known_base = 2 * self.n_x
        self.output_base = self.known_base + self.n_known

    def _place(self, kernel: int, signature: Signature, names: list[str], state: int) -> Group:
        prefixes = [f"{name}." if name else "" for name in names]
        unknowns = np.full((len(names), len(signature.unknown_names)), -1, np.int32)
        for row, prefix in zip(unknowns, prefixes, strict=True):
            for k, name in enumerate(signature.unknown_names[: signature.n_own]):
                if k < len(signature.states):
                    row[k], self.unknown_names[state] = state, prefix + name
                    state += 1
                else:
                    row[k] = len(self.unknown_names)
                    self.unknown_names.append(prefix + name)
        group = Group(kernel, signature, prefixes, unknowns, self.n_known, self.n_y)
        self.n_known += signature.n_known * len(names)
        self.n_y += len(signature.outputs) * len(names)
        return group

    def _connect(self, assembly: Assembly) -> None:
        """Give each node one set of potentials. A connector in no node is a node by itself."""
        loose: dict[tuple[str, str], tuple[list[int], int, list[str]]] = {}
        firsts = []  # for each connector of each class, its instances' first potentials
        for group in self.groups:
            column = group.signature.n_own
            for connector, potentials in group.signature.connectors.items():
                places = [0] * len(group.prefixes)
                firsts.append((group.unknowns[:, column : column + len(potentials)], places))
                column += len(potentials)
                for k, prefix in enumerate(group.prefixes):
                    loose[prefix[:-1], connector] = places, k, potentials
        joined = {port for node in assembly.nodes for port in node}
        for node in [*assembly.nodes, *((port,) for port in loose if port not in joined)]:
            first, kind = len(self.unknown_names), loose[node[0]][2] if node[0] in loose else None
            for port in node:
                places, k, potentials = loose.pop(port, ([], -1, []))
                if k < 0 or potentials != kind:
                    raise ModelicaError(
                        f"the connectors {node} do not exist, or are not of one type."
                    )
                places[k] = first
            name = ".".join(filter(None, node[0]))
            self.unknown_names += [f"{name}.{potential}" for potential in potentials]
        for unknowns, places in firsts:
            unknowns[:] = np.add.outer(places, np.arange(unknowns.shape[1]))

    def columns(self, group: Group) -> Indices:
        """For each instance, its local columns as global ones: w, then the knowns, then time."""
        count, n_known = len(group.prefixes), group.signature.n_known
        knowns = self.n_w + group.first_known + np.arange(count * n_known).reshape(count, n_known)
        time = np.full((count, 1), self.n_w + self.n_known)
        return np.hstack([group.unknowns, knowns, time]).astype(np.int32)

    def output_rows(self, group: Group) -> Indices:
        count, n_y = len(group.prefixes), len(group.signature.outputs)
        return (group.first_output + np.arange(count * n_y, dtype=np.int32)).reshape(count, n_y)

    def output_of_state(self) -> Indices:
        """For each state that is an output, its row of y, and otherwise -1."""
        found = np.full(self.n_x, -1, np.int32)
        for group in self.groups:
            outputs = {scalar.name: k for k, scalar in enumerate(group.signature.outputs)}
            for k, state in enumerate(group.signature.states):
                if state.name in outputs:
                    found[group.unknowns[:, k]] = self.output_rows(group)[:, outputs[state.name]]
        return found

    def entries(self, of_outputs: bool) -> Indices:
        """The rows and the columns of the Jacobian entries of f or of y, in the runtime's order."""
        return self._spread(
            (g.signature.y_entries if of_outputs else g.signature.f_entries for g in self.groups),
            of_outputs,
        )

    def reads(self, of_outputs: bool) -> Indices:
        """The rows of f or of y, and the columns that they read."""
        tables = (g.signature.y_reads if of_outputs else g.signature.f_reads for g in self.groups)
        pairs = ([[row, k] for row, read in enumerate(table) for k in read] for table in tables)
        return self._spread(pairs, of_outputs)

    def _spread(self, local_pairs: Iterator[list[list[int]]], of_outputs: bool) -> Indices:
        parts = []
        for group, pairs in zip(self.groups, local_pairs, strict=True):
            rows, columns = np.array(pairs, np.int32).reshape(-1, 2).T
            places = self.output_rows(group) if of_outputs else group.unknowns
            parts.append([places[:, rows].ravel(), self.columns(group)[:, columns].ravel()])
        return np.hstack(parts).astype(np.int32)


def wiring(guid: str, layout: Layout, order: np.ndarray) -> bytes:
    """resources/model.bin, for runtime/model.c: the GUID, then little-endian 32-bit integers.

    Keeping the wiring out of the binary lets every network of the same classes share one binary.
    """
    n_w = layout.n_w
    f_entries, y_entries = layout.entries(False), layout.entries(True)

    # The matrix that the solver factorises, by columns. It holds every state's diagonal.
    inside = f_entries[1] < n_w
    keys = f_entries[1, inside].astype(np.int64) * n_w + f_entries[0, inside]
    diagonal = np.arange(layout.n_x, dtype=np.int64) * (n_w + 1)
    cells = np.sort(np.concatenate([keys, diagonal]))
    cells = cells[np.diff(cells, prepend=-1) > 0]  # np.unique hashes, which takes ten times as long
    slots = np.full(f_entries.shape[1], -1)
    slots[inside] = np.searchsorted(cells, keys)
    column_starts = np.searchsorted(cells, np.arange(n_w + 1, dtype=np.int64) * n_w)

    sizes = [layout.n_x, n_w, layout.n_known, layout.n_y, len(layout.groups), len(cells)]
    parts: list = [[*sizes, f_entries.shape[1], y_entries.shape[1]]]
    for group in layout.groups:
        parts += [[group.kernel, len(group.prefixes)], group.unknowns]
    parts += [f_entries, y_entries, slots, column_starts, cells % max(n_w, 1)]
    parts += [np.searchsorted(cells, diagonal), order, kinds(layout)]
    return guid.encode("ascii") + b"".join(np.asarray(p, "<i4").tobytes() for p in parts)


def kinds(layout: Layout) -> list[int]:
    states, knowns = [], []
    for group in layout.groups:
        signature, count = group.signature, len(group.prefixes)
        states += [
            Kind.STATE if s.start is None else Kind.EXACT_STATE for s in signature.states
        ] * count
        own = [Kind.BOOLEAN_INPUT if s.boolean else Kind.INPUT for s in signature.inputs]
        own += [Kind.PARAMETER] * len(signature.parameters)
        knowns += (own + [Kind.HIDDEN] * (signature.n_known - len(own))) * count
    return states + [Kind.DERIVATIVE] * layout.n_x + knowns + [Kind.OUTPUT] * layout.n_y
