"""Carrying out runs in processes of their own, which may crash or hang without harm to others.

A runner is a plain subprocess. Unlike multiprocessing, that needs no main guard, and works from a
notebook and from a Dask worker. It holds one run at a time, so a crash has one suspect.
"""

import json
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from time import monotonic

from cosim.batch.jobs import Job, Outcome, Reply

_PROGRAM = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from cosim.batch.child import serve; serve(*map(int, sys.argv[2:]))"
)
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_POLL = 0.25
_GRACE = 2.0
_LOG_BYTES = 2000


class AbandonedError(Exception):
    """Nobody waits for the run any more."""


class Runner:
    """One process. The constructor does not wait for it, so that several start side by side."""

    def __init__(self) -> None:
        pipe = os.pipe() if sys.platform == "linux" else ()
        lifeline, self._held = pipe[:1], pipe[1:]
        arguments = [json.dumps([*map(str, sys.path)]), *map(str, lifeline)]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, *arguments],
            pass_fds=lifeline,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=dict(os.environ) | dict.fromkeys(_THREAD_LIMITS, "1"),
            start_new_session=True,  # Ctrl-C is the parent's business
        )
        for end in lifeline:
            os.close(end)
        self._messages: SimpleQueue[Reply | bool | None] = SimpleQueue()
        self._output = b""
        self._stopping = threading.Lock()
        self._logger = threading.Thread(target=self._read_output, daemon=True)
        self._logger.start()
        threading.Thread(target=self._read_replies, daemon=True).start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def _read_output(self) -> None:
        assert self._process.stderr
        with self._process.stderr as stream:
            while chunk := os.read(stream.fileno(), 65536):
                self._output = (self._output + chunk)[-_LOG_BYTES:]

    def _read_replies(self) -> None:
        assert self._process.stdout
        try:
            with self._process.stdout as stream, suppress(EOFError, pickle.UnpicklingError):
                while True:
                    self._messages.put(pickle.load(stream))
        finally:
            self._messages.put(None)

    def run(self, job: Job, abandoned: Callable[[], bool]) -> Reply:
        assert self._process.stdin
        self._output = b""
        with suppress(OSError, ValueError):  # a dead process shows in the replies
            self._process.stdin.write(pickle.dumps(pickle.dumps(job)))
            self._process.stdin.flush()
        left, counting = job.timeout or math.inf, False
        while left > 0 or not self._messages.empty():
            if abandoned():
                self.stop()
                raise AbandonedError
            since = monotonic()
            try:
                message = self._messages.get(timeout=max(0, min(left, _POLL)))
            except Empty:
                message = counting
            left -= (monotonic() - since) * counting
            if message is None:
                return self._crashed()
            if not isinstance(message, bool):
                return message
            counting = message
            left = left if counting else max(left, _POLL)
        self.stop()
        return Outcome("timeout", f"The run took longer than the timeout of {job.timeout:g} s.")

    def _crashed(self) -> Outcome:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_GRACE)
        self.stop()
        self._logger.join(_GRACE)
        status = self._process.returncode
        cause = f"exit status {status}" if status >= 0 else signal.strsignal(-status)
        last = self._output.decode(errors="replace").strip().rpartition("\n")[2]
        said = f" Its last output was: {last}" if last else ""
        return Outcome("crashed", f"The run ended its process ({cause}).{said}")

    def stop(self) -> None:
        """End the process and whatever it started."""
        process = self._process
        with self._stopping:
            assert process.stdin
            if process.stdin.closed:
                return
            with suppress(OSError):
                if sys.platform != "win32":
                    os.killpg(process.pid, signal.SIGTERM)
                else:
                    process.kill()
            try:
                process.wait(_GRACE)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
            with suppress(OSError):
                process.stdin.close()
            for end in self._held:
                os.close(end)


class Runners:
    """Gives each thread that asks a runner to itself, and keeps it for the next."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[Runner] = []
        self._busy: set[Runner] = set()
        self._closed = False

    def start(self, count: int) -> None:
        for _ in range(count):
            self._idle.append(Runner())

    def run(self, job: Job, abandoned: Callable[[], bool] = lambda: False) -> Reply:
        """A run that crashes gets a second try in a new process.

        So it is not blamed for what an earlier run left behind, or for a kill from outside.
        """
        reply = self._attempt(job, abandoned, fresh=False)
        if isinstance(reply, Outcome) and reply.status == "crashed":
            reply = self._attempt(job, abandoned, fresh=True)
        return reply

    def _attempt(self, job: Job, abandoned: Callable[[], bool], *, fresh: bool) -> Reply:
        with self._lock:
            if self._closed:
                raise AbandonedError
            runner = self._idle.pop() if self._idle and not fresh else Runner()
            self._busy.add(runner)
        try:
            reply = runner.run(job, abandoned)
        finally:
            with self._lock:
                self._busy.remove(runner)
                if runner.alive and not self._closed:
                    self._idle.append(runner)
        if self._closed:
            raise AbandonedError
        return reply

    def release(self) -> None:
        """End the runners that have nothing to do."""
        with self._lock:
            idle, self._idle = self._idle, []
        for runner in idle:
            runner.stop()

    def close(self) -> None:
        """End every runner. The runs in them raise AbandonedError."""
        with self._lock:
            self._closed = True
            busy = list(self._busy)
        for runner in busy:
            runner.stop()
        self.release()
