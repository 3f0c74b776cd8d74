"""Makes a sweep's runners log each run, and misbehave as the scenario's name says.

Python imports this at start-up when its folder is on PYTHONPATH.
"""

import ctypes
import os
import signal
import sys
import time
from pathlib import Path


def _misbehave(name, folder):
    first = name not in (folder / "started").read_text().split("\n")
    with (folder / "started").open("a") as log:
        log.write(f"{name}\n")
    if name == "abort" or (name == "abort once" and first):
        os.write(2, b"about to abort\n")
        os.abort()
    if name == "hang":
        ctypes.PyDLL(None).sleep(600)  # native code that keeps the interpreter's lock
    if name == "kill worker":
        os.kill(os.getppid(), signal.SIGKILL)
        time.sleep(600)
    if name == "edit":
        with (folder / "load.csv").open("a") as profile:
            profile.write("9,0.1\n")
    if name == "full disk" and first:
        raise OSError(28, "No space left on device")


if any("cosim.batch.child" in word for word in sys.orig_argv):
    from cosim import simulation

    def _simulate(scenario, *, real=simulation.simulate, **options):
        folder = Path(os.environ["VPP_TEST_FAULTS"])
        _misbehave(scenario.name, folder)
        result = real(scenario, **options)
        if scenario.name == "hang once" and not (folder / "parent").exists():
            (folder / "draft").write_text(str(os.getppid()))
            (folder / "draft").rename(folder / "parent")
            ctypes.PyDLL(None).sleep(600)
        return result

    simulation.simulate = _simulate
