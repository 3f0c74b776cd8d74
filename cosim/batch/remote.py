"""What runs on a cluster's worker."""

import asyncio
import pickle
import threading
from dataclasses import replace
from time import monotonic, sleep
from typing import NamedTuple

from cosim import __version__
from cosim.batch import parcels
from cosim.batch.jobs import Compiled, Entry, Job, Lacks, Outcome, Reply
from cosim.batch.runner import AbandonedError, Runners
from cosim.compiler import cache
from cosim.errors import VppError
from cosim.paths import cache_directory

_IDLE_SECONDS = 30.0
INPUT_MARK = "\0"
"""Stands for the worker's folder of inputs in a message, until the caller puts its own paths in."""


class Answer(NamedTuple):
    worker: str
    reply: Reply
    parcel: bytes | None = None


class _Keeper:
    """The worker's runners. They end when unused, as a killed caller cannot ask for it."""

    def __init__(self) -> None:
        self.runners = Runners()
        self._lock = threading.Lock()
        self._deadline: float | None = None

    def keep(self) -> None:
        with self._lock:
            if self._deadline is None:
                threading.Thread(target=self._expire, daemon=True).start()
            self._deadline = monotonic() + _IDLE_SECONDS

    def _expire(self) -> None:
        while True:
            with self._lock:
                if (left := (self._deadline or 0) - monotonic()) <= 0:
                    self._deadline = None
                    break
            sleep(left)
        self.runners.release()


_keeper = _Keeper()


def run(version: str, pickled: bytes) -> Answer | None:
    """The task of one run. None if it was cancelled."""
    from distributed import get_worker

    worker = get_worker()
    if version != __version__:
        raise VppError(
            f"The worker {worker.address} has vpp-cosim {__version__}, and this machine has "
            f"{version}. Install the same version on both."
        )
    job: Job = pickle.loads(pickled)
    for entry in job.inputs:
        if cache.find(*entry) is None:
            return Answer(worker.address, Lacks(entry))
    task = worker.state.tasks.get(worker.get_current_task())
    try:
        reply = _keeper.runners.run(job, lambda: task is None or task.state == "cancelled")
    except AbandonedError:
        return None
    finally:
        _keeper.keep()
    if isinstance(reply, Compiled):
        return Answer(worker.address, reply, parcels.pack_entry(reply.entry))
    return Answer(worker.address, _marked(reply) if isinstance(reply, Outcome) else reply)


def _marked(outcome: Outcome) -> Outcome:
    folder = str((cache_directory() / parcels.INPUTS).resolve())
    return replace(
        outcome,
        reason=outcome.reason.replace(folder, INPUT_MARK),
        warnings=tuple(text.replace(folder, INPUT_MARK) for text in outcome.warnings),
    )


async def install(entry: Entry, parcel: bytes) -> None:
    await asyncio.to_thread(parcels.install, entry, parcel)


async def release() -> None:
    await asyncio.to_thread(_keeper.runners.release)
