"""resources/model.bin: the wiring of an FMU, which runtime/model.c reads when it is instantiated.

Keeping the wiring out of the binary lets every network of the same classes share one binary.
The file holds the GUID, then little-endian 32-bit integers.
"""

import numpy as np

from cosim.compiler.fmu import Kind
from cosim.compiler.layout import Layout


def wiring(guid: str, layout: Layout, order: np.ndarray) -> bytes:
    n_w = layout.n_w
    f_entries, y_entries = layout.entries(False), layout.entries(True)

    # The matrix that the solver factorises, by columns. It holds every state's diagonal.
    inside = f_entries[1] < n_w
    keys = f_entries[1, inside].astype(np.int64) * n_w + f_entries[0, inside]
    diagonal = np.arange(layout.n_x, dtype=np.int64) * (n_w + 1)
    cells = np.unique(np.concatenate([keys, diagonal]))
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


def kinds(layout: Layout) -> list[Kind]:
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
