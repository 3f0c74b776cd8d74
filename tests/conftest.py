"""The tests keep their compiled FMUs apart from the user's, in a cache that lasts between runs."""

import gc
import os
import signal

import pytest


def pytest_configure(config: pytest.Config):
    if "VPP_CACHE_DIR" not in os.environ:
        os.environ["VPP_CACHE_DIR"] = str(config.rootpath / ".pytest_cache" / "vpp")
    # A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.set_threshold(20_000)  # the workers hold many lasting objects, slow to search for cycles
    # The matrices are small, and several test processes share the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_NUM_THREADS", "1")
