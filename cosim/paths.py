"""Where the shipped Modelica library, the example scenarios and the cache are."""

import os
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries both folders inside the package; a checkout has them beside it.
_DATA = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent

LIBRARY = _DATA / "modelica" / "VPP"
MODELS = _DATA / "models"


def cache_directory() -> Path:
    """The folder of compiled FMUs: `VPP_CACHE_DIR`, or else the user's cache folder."""
    if chosen := os.environ.get("VPP_CACHE_DIR"):
        return Path(chosen).expanduser().resolve()
    from platformdirs import user_cache_path

    return user_cache_path("vpp-cosim")
