"""The versions of vpp-cosim that are timed: the installed one, and an earlier commit."""

import compileall
import os
import shutil
import site
import subprocess
import sys
import sysconfig
import tempfile
import venv
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from measure import Figures, process

HERE = Path(__file__).parent


@dataclass
class Version:
    """An installation, with a folder for its cache and its results."""

    name: str
    interpreter: Path
    folder: Path
    environment: dict[str, str]

    def python(self, *arguments: str | Path, cache: Path | None = None) -> Figures:
        variables = self.environment | {"VPP_CACHE_DIR": str(cache or self.folder / "cache")}
        return process(self.interpreter, *arguments, environment=variables)

    def vpp(self, *arguments: str | Path, cache: Path | None = None) -> Figures:
        return self.python(self.interpreter.with_name("vpp"), *arguments, cache=cache)

    def imported(self, study: str, *arguments: object) -> Path:
        """A scenario of `studies.IMPORTED`, as this version writes it."""
        words = list(map(str, arguments))
        path = self.folder / f"{'-'.join([study, *words])}.toml"
        self.python(HERE / "studies.py", study, path, *words)
        return path

    def results(self, scenario: Path) -> Path:
        return self.folder / "results" / scenario.stem

    def run(self, scenario: Path, cache: Path | None = None) -> Figures:
        """`vpp run` with its defaults."""
        shutil.rmtree(out := self.results(scenario), ignore_errors=True)
        return self.vpp("run", scenario, "--out", out, cache=cache)

    def run_new(self, scenario: Path) -> Figures:
        """With a copy of the cache, so that the next run does not know the network either."""
        with tempfile.TemporaryDirectory(dir=self.folder) as copy:
            return self.run(scenario, shutil.copytree(self.folder / "cache", Path(copy, "cache")))

    def run_cold(self, scenario: Path) -> Figures:
        with tempfile.TemporaryDirectory(dir=self.folder) as empty:
            return self.run(scenario, Path(empty))


def installed(folder: Path) -> Version:
    """An editable install gets the bytecode that pip has made for the baseline and the peers."""
    for package in ("cosim", "pycontrol"):
        compileall.compile_dir(Path(find_spec(package).origin).parent, quiet=1)
    folder.mkdir()
    return Version("vpp-cosim", Path(sys.executable), folder, dict(os.environ))


def of_commit(commit: str, folder: Path) -> Version:
    """The commit in a new environment.

    That sees our packages behind its own, so both versions run on the same NumPy and the like
    wherever the commit allows it, and pip installs only what differs.
    """
    folder.mkdir()
    archive, home = folder / "source.tar.gz", folder / "venv"
    git = ["git", "archive", "--prefix=source/", "-o", str(archive), "--end-of-options", commit]
    if subprocess.run(git, cwd=HERE.parent, check=False).returncode:
        raise SystemExit(f"--baseline {commit} is no commit of this checkout.")
    venv.create(home, with_pip=True, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(home)}))
    (packages / "shared.pth").write_text("\n".join(site.getsitepackages()), "utf-8")
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    version = Version(commit, home / "bin" / "python", folder, environment)
    version.python("-P", "-m", "pip", "install", archive)
    version.python("-P", "-c", f"import cosim; assert cosim.__file__.startswith({str(home)!r})")
    return version
