"""modelDescription.xml of FMI 2.0."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from lxml import etree

from cosim import __version__
from cosim.compiler.layout import Group, Layout
from cosim.compiler.signature import NO_SOLUTION, Scalar

# A longer list is left out, which FMI reads as "depends on everything".
_MOST_DEPENDENCIES = 64
_BASE_UNITS = {
    "1": {},
    "s": {"s": "1"},
    "rad": {"rad": "1"},
    "Hz": {"s": "-1"},
    "rad/s": {"rad": "1", "s": "-1"},
}


class Entry(NamedTuple):
    """A variable of the FMU."""

    name: str
    reference: int
    causality: str
    scalar: Scalar
    start: float | None
    derivative_of: int | None = None


def members(layout: Layout, group: Group) -> Iterator[tuple[Entry, int]]:
    """The first instance's parameters, inputs, outputs, states and derivatives, by their own names.

    With each comes the step to the next instance's value reference.
    """
    signature = group.signature
    state_names = {scalar.name for scalar in signature.states}
    output_names = {scalar.name for scalar in signature.outputs}
    knowns = [("input", s) for s in signature.inputs]
    knowns += [("parameter", s) for s in signature.parameters]
    for k, (causality, scalar) in enumerate(knowns, layout.known_base + group.first_known):
        yield Entry(scalar.name, k, causality, scalar, scalar.start), signature.n_known
    for k, scalar in enumerate(signature.outputs, layout.output_base + group.first_output):
        if scalar.name not in state_names:
            real = replace(scalar, boolean=False)  # the runtime gives it as 0 or 1
            yield Entry(scalar.name, k, "output", real, None), len(signature.outputs)
    for k, scalar in zip(group.unknowns[0].tolist(), signature.states, strict=False):
        causality = "output" if scalar.name in output_names else "local"
        rate = Scalar("", {"rad": "rad/s"}.get(scalar.unit, ""), "", None)
        yield Entry(scalar.name, k, causality, scalar, scalar.start), len(signature.states)
        yield Entry(scalar.name, layout.n_x + k, "local", rate, None, k), len(signature.states)


def entries(layout: Layout) -> Iterator[Entry]:
    """Those of every instance, by their whole names."""
    for group in layout.groups:
        own = list(members(layout, group))
        for number, prefix in enumerate(group.prefixes):
            for (name, reference, causality, scalar, start, state), step in own:
                name, shift = prefix + name, number * step
                if state is not None:
                    name, state = f"der({name})", state + shift
                yield Entry(name, reference + shift, causality, scalar, start, state)


def model_description(
    name: str, guid: str, layout: Layout, dependencies: tuple[list[int], list[int]]
) -> bytes:
    variables = list(entries(layout))
    crossings = sum(g.signature.n_crossings * len(g.prefixes) for g in layout.groups)
    root = etree.Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=name,
        guid=guid,
        generationTool=f"vpp-cosim {__version__}",
        variableNamingConvention="structured",
        numberOfEventIndicators=str(crossings),
    )
    _add_interfaces(root, name)
    if units := sorted({entry.scalar.unit for entry in variables} - {""}):
        definitions = etree.SubElement(root, "UnitDefinitions")
        for unit in units:
            element = etree.SubElement(definitions, "Unit", name=unit)
            if unit in _BASE_UNITS:
                etree.SubElement(element, "BaseUnit", _BASE_UNITS[unit])
    categories = etree.SubElement(root, "LogCategories")
    for category in ("logStatusError", "logStatusDiscard", "logEvents", "logSolver", NO_SOLUTION):
        etree.SubElement(categories, "Category", name=category)
    etree.SubElement(root, "DefaultExperiment", startTime="0", stopTime="1", tolerance="1e-6")
    index = {entry.reference: number for number, entry in enumerate(variables, 1)}
    listing = etree.SubElement(root, "ModelVariables")
    for entry in variables:
        _add_variable(listing, entry, index)
    _add_structure(etree.SubElement(root, "ModelStructure"), layout, variables, index, dependencies)
    return etree.tostring(root, pretty_print=True, xml_declaration=True, encoding="UTF-8")


def _add_interfaces(root: etree._Element, name: str) -> None:
    shared = ["canGetAndSetFMUstate", "canSerializeFMUstate", "providesDirectionalDerivative"]
    shared += ["canNotUseMemoryManagementFunctions"]
    stepping = ["canHandleVariableCommunicationStepSize", "canInterpolateInputs"]
    for tag, flags in (("ModelExchange", shared), ("CoSimulation", shared + stepping)):
        interface = etree.SubElement(root, tag, dict.fromkeys(flags, "true"), modelIdentifier=name)
        etree.SubElement(etree.SubElement(interface, "SourceFiles"), "File", name="all.c")


def _add_variable(listing: etree._Element, entry: Entry, index: dict[int, int]) -> None:
    scalar = entry.scalar
    attributes = {
        "name": entry.name,
        "valueReference": str(entry.reference),
        "causality": entry.causality,
    }
    if scalar.description:
        attributes["description"] = scalar.description
    if entry.causality == "parameter":
        attributes["variability"] = "tunable"
    elif scalar.boolean:
        attributes["variability"] = "discrete"
    elif entry.causality != "input" and entry.start is not None:
        attributes["initial"] = "exact"
    details = {"unit": scalar.unit} if scalar.unit else {}
    if entry.start is not None:
        details["start"] = start_text(entry.start, scalar.boolean)
    if entry.derivative_of is not None:
        details["derivative"] = str(index[entry.derivative_of])
    variable = etree.SubElement(listing, "ScalarVariable", attributes)
    etree.SubElement(variable, "Boolean" if scalar.boolean else "Real", details)


def start_text(value: float, boolean: bool) -> str:
    return str(bool(value)).lower() if boolean else repr(float(value))


def _add_structure(
    structure: etree._Element,
    layout: Layout,
    variables: list[Entry],
    index: dict[int, int],
    dependencies: tuple[list[int], list[int]],
) -> None:
    def attributes(entry: Entry) -> dict[str, str]:
        reference = entry.reference
        if reference < layout.n_x:
            bits = 1 << reference
        elif entry.derivative_of is not None:
            bits = dependencies[0][entry.derivative_of]
        else:
            bits = dependencies[1][reference - layout.output_base]
        if bits.bit_count() > _MOST_DEPENDENCIES:
            return {}
        sources = []
        while bits:
            k = bits.bit_length() - 1
            bits ^= 1 << k
            sources.append(index[k if k < layout.n_x else layout.known_base + k - layout.n_w])
        return {"dependencies": " ".join(map(str, sorted(sources)))}

    sections = {
        "Outputs": [e for e in variables if e.causality == "output"],
        "Derivatives": [e for e in variables if e.derivative_of is not None],
        "InitialUnknowns": [e for e in variables if e.start is None],
    }
    for tag, members in sections.items():
        if members:
            section = etree.SubElement(structure, tag)
            for entry in members:
                known = {} if tag == "InitialUnknowns" else attributes(entry)
                etree.SubElement(section, "Unknown", known, index=str(index[entry.reference]))
