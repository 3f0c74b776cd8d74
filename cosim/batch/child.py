"""The program of a runner's process, which carries out one job after another.

Jobs and replies are pickles on what were standard input and output. The process ends as soon as
its input closes, also in the middle of a run, so it never outlives its parent.
"""

import logging
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import IO, Any, NoReturn

from cosim.batch.jobs import Compiled, Entry, Job, Lacks, Outcome, Reply
from cosim.batch.parcels import INPUTS
from cosim.compiler import cache
from cosim.errors import BuildError, InputError, VppError
from cosim.paths import cache_directory
from cosim.scenario import Scenario

# Each machine makes these for itself, with no compiler.
_ASSEMBLED = ("fmus", "unpacked")

Send = Callable[[Reply | bool], None]
"""Sends the reply, or whether the time from now on counts towards the timeout."""


class _Stop(BaseException):
    def __init__(self, reply: Reply) -> None:
        self.reply = reply


def serve(lifeline: int | None = None) -> NoReturn:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    _isolate()
    if lifeline is not None:
        _hold_on_to(lifeline)
    jobs: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs), daemon=True).start()

    def send(message: Reply | bool) -> None:
        try:
            replies.write(pickle.dumps(message))
            replies.flush()
        except OSError:
            _leave()

    import cosim.simulation  # noqa: F401  (while the parent still prepares the first job)

    while True:
        send(carry_out(pickle.loads(jobs.get()), send))


def _isolate() -> None:
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows sends Ctrl-C to the whole console
    warnings.simplefilter("ignore")  # the row says what a warning would
    logging.disable(logging.WARNING)
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _hold_on_to(lifeline: int) -> None:
    """Have Linux end our process group when the parent's end of a pipe closes.

    That also works while native code keeps every Python thread from running.
    """
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
            fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGTERM)
            fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)


def _listen(requests: IO[bytes], jobs: SimpleQueue[bytes]) -> None:
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            jobs.put(pickle.load(requests))
    _leave()


def _leave() -> NoReturn:
    """End at once, with any compiler that is at work. SIGTERM lets that remove its files."""
    if sys.platform != "win32" and os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGTERM)
    os._exit(0)


def carry_out(job: Job, send: Send) -> Reply:
    cache.watch = _Watch(job, send)
    try:
        return _simulate(job, send)
    except _Stop as stop:
        return stop.reply
    except InputError as error:
        return Outcome("invalid", " ".join(error.problems))
    except VppError as error:
        return Outcome("failed", str(error), lasting=not isinstance(error, BuildError))
    except Exception as error:
        lasting = not isinstance(error, OSError | MemoryError | ImportError)
        return Outcome("failed", f"{type(error).__name__}: {error}", lasting=lasting)


def _simulate(job: Job, send: Send) -> Outcome:
    from cosim.simulation import simulate

    scenario = job.scenario
    if not isinstance(scenario, Scenario):
        scenario = Scenario.model_validate(scenario, context={"base": cache_directory() / INPUTS})
    if job.timeout is not None:
        send(True)
    result = simulate(scenario)
    if job.timeout is not None:
        send(False)
    summary = result.summary
    return Outcome(
        summary["status"],
        summary["message"],
        _figures(summary),
        tuple(summary["warnings"]),
        result.signals.to_parquet(index=False) if job.signals else None,
    )


def _figures(summary: dict[str, Any]) -> dict[str, Any]:
    radius = (summary["analysis"] or {}).get("spectral_radius")
    return {**summary["metrics"], "spectral_radius": radius, "gain": summary["gain"]}


class _Watch:
    """Stops the clock while a cache entry is made, and keeps a job to what it may compile."""

    def __init__(self, job: Job, send: Send) -> None:
        self._job, self._send, self._depth = job, send, 0

    @contextmanager
    def __call__(self, kind: str, key: str) -> Iterator[None]:
        entry, allowed = Entry(kind, key), self._job.may_compile
        shared = allowed is not None and kind not in _ASSEMBLED
        if shared and entry not in (allowed or ()):
            raise _Stop(Lacks(entry))
        self._depth += 1
        self._send(False)
        try:
            yield
        finally:
            self._depth -= 1
            self._send(self._depth == 0)
        if shared:
            raise _Stop(Compiled(entry))
