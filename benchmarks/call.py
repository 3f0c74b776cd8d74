"""One tool's study in a process of its own: python call.py TOOL.STUDY CALLS OUT.npz FILE...

It saves the trajectories, and the median times of the calls after the first.
"""

import sys
import time
from importlib import import_module

import numpy as np


def main(name: str, calls: str, out: str, *files: str) -> None:
    module, function = name.split(".")
    study, whole, solve = getattr(import_module(module), function), [], []
    for _ in range(int(calls)):
        started = time.perf_counter()
        found = study(*files)
        whole.append(time.perf_counter() - started)
        solve.append(found.get("solve", whole[-1]))
    seconds = {"call": whole, "solve": solve}
    np.savez(out, **found | {key: np.median(x[1:] or x) for key, x in seconds.items()})


if __name__ == "__main__":
    main(*sys.argv[1:])
