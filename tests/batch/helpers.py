"""Short scenarios, and watching processes."""

import time
from contextlib import suppress

import psutil

import cosim
from cosim.scenario import from_dict

SHORT = {"simulation.stop": 1.0, "event.1.time": 0.255, "event.2.time": 0.255}


def short(name="ring4_regulation"):
    return cosim.load(name).with_values(SHORT)


def with_profile(scenario, file):
    file.write_text("time,p\n0,0.5\n0.4,0.6\n")
    return from_dict(scenario.to_dict() | {"profile": [{"set": "d1.p", "file": str(file)}]})


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return found


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


def runners_of(process):
    found = []
    for child in process.children(recursive=True):
        with suppress(psutil.Error):
            found += [child] * any("cosim.batch.child" in word for word in child.cmdline())
    return found
