"""What each dependency takes on disk: python benchmarks/install.py, after a plain install.

A dependency is charged with the packages that only it brings.
"""

from functools import cache
from importlib import metadata

from measure import table
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

BLOCK = 4096


def needs(name: str, extras: set[str]) -> list[Requirement]:
    found = map(Requirement, metadata.requires(name) or ())
    return [
        one
        for one in found
        if not one.marker or any(one.marker.evaluate({"extra": extra}) for extra in {"", *extras})
    ]


def closure(waiting: list[Requirement]) -> set[str]:
    names = set()
    while waiting:
        if (name := canonicalize_name((one := waiting.pop()).name)) not in names or one.extras:
            names.add(name)
            waiting += needs(name, one.extras)
    return names


@cache
def megabytes(name: str) -> float:
    files = (file.locate() for file in metadata.files(name) or ())
    return sum(-(-file.stat().st_size // BLOCK) * BLOCK for file in files if file.exists()) / 1e6


def main() -> None:
    direct = needs("vpp-cosim", set())
    everything = closure([*direct]) | {"vpp-cosim"}
    costs = {"vpp-cosim": ["vpp-cosim"]}
    for one in direct:
        others = closure([other for other in direct if other is not one])
        own = closure([one]) - others | {canonicalize_name(one.name)}
        costs[one.name] = sorted(own, key=megabytes, reverse=True)
    costs["shared"] = sorted(everything.difference(*costs.values()), key=megabytes, reverse=True)
    rows = sorted(
        ((sum(map(megabytes, own)), name, own) for name, own in costs.items()), reverse=True
    )
    table(
        f"A plain install takes {sum(map(megabytes, everything)):,.0f} MB",
        ["dependency", "MB", "its largest packages"],
        [[name, f"{size:.0f}", ", ".join(own[:4])] for size, name, own in rows],
    )


if __name__ == "__main__":
    main()
