"""What is known of a compiled class without its equations. It is stored beside the binary."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scalar:
    name: str
    unit: str
    description: str
    start: float | None
    """None where it is calculated."""
    boolean: bool = False


@dataclass(frozen=True)
class Signature:
    """Columns are numbered with the unknowns first, then the knowns, then time."""

    name: str
    states: list[Scalar]
    inputs: list[Scalar]
    parameters: list[Scalar]
    outputs: list[Scalar]
    unknown_names: list[str]
    n_own: int
    """The unknowns that are no connector's potentials."""
    n_known: int
    connectors: dict[str, list[str]]
    """The names of each connector's potentials."""
    f_entries: list[list[int]]
    """The rows and columns of the entries of the Jacobian of f."""
    y_entries: list[list[int]]
    f_reads: list[list[int]]
    """For each row of f, the unknowns and inputs that it reads, even if only to switch."""
    y_reads: list[list[int]]
    n_crossings: int
    structural: list[str]

    @classmethod
    def from_json(cls, data: dict) -> "Signature":
        fields = dict(data)
        for key in ("states", "inputs", "parameters", "outputs"):
            fields[key] = [Scalar(**item) for item in data[key]]
        return cls(**fields)
