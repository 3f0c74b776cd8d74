"""What modelDescription.xml says.

FMPy's reader stops at faults that do no harm, such as an undefined type name, so FMPy only
validates, and this reader takes the little that a run needs.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.fmi.variables import Variable

CO_SIMULATION, MODEL_EXCHANGE = "co-simulation", "model-exchange"
_TYPES_2 = ("Real", "Integer", "Boolean", "String", "Enumeration")
_BASE_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")


@dataclass(frozen=True)
class Interface:
    """One of an FMU's interfaces, and what it can do."""

    kind: str
    identifier: str
    rollback: bool
    directional_derivatives: bool
    variable_step: bool
    interpolates: bool
    internal_step: float | None
    once_per_process: bool
    needs_tool: bool
    sources: tuple[str, ...]


@dataclass(frozen=True)
class Description:
    version: int
    name: str
    text: str
    tool: str
    token: str
    log_categories: tuple[str, ...]
    interfaces: dict[str, Interface]
    variables: dict[str, Variable]
    units: dict[str, tuple[tuple[int, ...], float]]
    """The exponents of kg, m, s, A, K, mol, cd and rad, and the factor that gives the SI value."""
    default_step: float | None
    default_stop: float | None
    n_states: int
    n_indicators: int
    """These two counts are FMI 2's; an FMI 3 instance gives its own."""


def read_description(file: Path, label: str) -> Description:
    """Read modelDescription.xml. `label` names the FMU in messages."""
    return _parsed(file.read_bytes(), file.name, label)


@lru_cache(maxsize=4)  # the units of one kind have the same
def _parsed(text: bytes, name: str, label: str) -> Description:
    from lxml import etree

    parser = etree.XMLParser(resolve_entities=False, remove_comments=True, remove_pis=True)
    try:
        return _describe(etree.fromstring(text.lstrip(b" \t\r\n"), parser), label)
    except InputError:
        raise
    except (etree.XMLSyntaxError, KeyError, ValueError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{label}: its {name} cannot be read ({fault}). Export the FMU again."
        ) from error


def _describe(root: Any, label: str) -> Description:
    declared = root.get("fmiVersion", "unknown").strip()
    if declared[:2] not in ("2.", "3."):
        raise InputError(
            f"{label}: this is an FMI {declared} FMU, and only FMI 2.0 and 3.0 are supported. "
            "Export it again as FMI 2.0 or 3.0."
        )
    version = int(declared[0])
    types = {
        kind.get("name"): kind[0] if version == 2 and len(kind) else kind
        for kind in root.iterfind("TypeDefinitions/*")
    }
    variables: dict[str, Variable] = {}
    for element in root.iterfind("ModelVariables/*"):
        for name in [element.attrib["name"], *_of_children(element, "Alias", "name")]:
            variables.setdefault(str(name), _variable(str(name), element, version, types))
    tags = {CO_SIMULATION: "CoSimulation", MODEL_EXCHANGE: "ModelExchange"}
    found = {kind: root.find(tag) for kind, tag in tags.items()}
    return Description(
        version=version,
        name=root.get("modelName", ""),
        text=root.get("description", ""),
        tool=root.get("generationTool", ""),
        token=root.get("guid" if version == 2 else "instantiationToken", ""),
        log_categories=tuple(map(str, root.xpath("LogCategories/Category/@name"))),
        interfaces={kind: _interface(kind, e) for kind, e in found.items() if e is not None},
        variables=variables,
        units={
            base.getparent().get("name"): _unit(base)
            for base in root.iterfind("UnitDefinitions/Unit/BaseUnit")
        },
        default_step=_positive(root.xpath("string(DefaultExperiment/@stepSize)")),
        default_stop=_positive(root.xpath("string(DefaultExperiment/@stopTime)")),
        n_states=len(root.findall("ModelStructure/Derivatives/Unknown")),
        n_indicators=int(root.get("numberOfEventIndicators") or 0),
    )


def _of_children(element: Any, tag: str, attribute: str) -> Iterator[str]:
    """An XPath would take ten times as long, for each of a network's many variables."""
    return (c.attrib[attribute] for c in element.iterchildren(tag) if attribute in c.attrib)


def _flag(element: Any, *names: str) -> bool:
    return any(element.get(name, "").strip().lower() in ("true", "1") for name in names)


def _positive(text: str | None) -> float | None:
    try:
        number = float(text or 0)
    except ValueError:
        return None
    return number if 0 < number < float("inf") else None


def _interface(kind: str, element: Any) -> Interface:
    exchange = kind == MODEL_EXCHANGE
    return Interface(
        kind=kind,
        identifier=element.attrib["modelIdentifier"],
        rollback=_flag(element, "canGetAndSetFMUstate", "canGetAndSetFMUState"),
        directional_derivatives=_flag(
            element, "providesDirectionalDerivative", "providesDirectionalDerivatives"
        ),
        variable_step=exchange or _flag(element, "canHandleVariableCommunicationStepSize"),
        interpolates=exchange
        or _flag(element, "canInterpolateInputs", "providesIntermediateUpdate"),
        internal_step=_positive(element.get("fixedInternalStepSize")),
        once_per_process=_flag(element, "canBeInstantiatedOnlyOncePerProcess"),
        needs_tool=_flag(element, "needsExecutionTool"),
        sources=tuple(map(str, element.xpath("SourceFiles/File/@name"))),
    )


def _unit(base: Any) -> tuple[tuple[int, ...], float]:
    return tuple(int(base.get(name, 0)) for name in _BASE_UNITS), float(base.get("factor", 1))


def _variable(name: str, element: Any, version: int, types: dict[str, Any]) -> Variable:
    typed = next((e for e in element if e.tag in _TYPES_2), element) if version == 2 else element
    causality = element.get("causality", "local")
    if causality.lower().endswith("parameter"):
        variability = "fixed"
    else:
        variability = "continuous" if typed.tag in ("Real", "Float32", "Float64") else "discrete"
    declared = types.get(typed.get("declaredType"), typed)
    return Variable(
        name=name,
        reference=int(element.attrib["valueReference"]),
        type=typed.tag,
        causality=causality,
        variability=element.get("variability", variability),
        start=typed.get("start", next(_of_children(element, "Start", "value"), None)),
        unit=typed.get("unit") or declared.get("unit") or "",
        text=element.get("description", ""),
        dimensions=tuple(
            (int(d.get("start")), False)
            if d.get("start")
            else (int(d.attrib["valueReference"]), True)
            for d in element.iterchildren("Dimension")
        ),
        intermediate=_flag(element, "intermediateUpdate"),
        calculated=element.get("initial") == "calculated",
    )
