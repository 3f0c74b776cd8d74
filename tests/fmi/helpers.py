"""Builds the test FMU of probe.c, as a source FMU in a folder or an archive."""

import shutil
import zipfile
from pathlib import Path

from cosim.fmi.package import open_fmu
from cosim.fmi.runner import Runner
from cosim.fmi.variables import Catalogue

CRASH, HANG, FAIL, PRINT, EXIT, NOT_A_NUMBER, TERMINATE = range(1, 8)
CS, ME = "co-simulation", "model-exchange"
KINDS = [(2, CS), (2, ME), (3, CS), (3, ME)]

STATES = {"Pavg": 0, "Qavg": 0, "delta": 0, "V_lagged": 1, "P_lagged": 0, "height": 1, "speed": 0}
INPUTS = {"P": 0, "Q": 0, "u": 0, "V_bus": 1, "P_ref": 0, "P32": 0, "Q_micro": 0, "pq": 0}
OUTPUTS = ["V", "V32", "out", "omega", "phase", "P_out", "Q_out", "total", "ticks", "resource"]
PARAMETERS = {
    **{"r_omega": 2, "r_v": 0.05, "tau_p": 0.1, "tau_q": 1, "beta_v": 0, "beta_q": 0, "lag": 0},
    **{"omega_nom": 376.99111843077515, "k_bus": 0, "q_ratio": 0, "gravity": 0, "period": 0},
    **{"fault": 0, "fault_time": 0, "fixed_step": 0, "longest_step": 1e9, "returns_after": 1e9},
    **{
        "ignores_slopes": 0,
        "starts_at_zero": 0,
        "forgets_state": 0,
        "weights": 0,
        "flag": 0,
        "label": 0,
    },
}
SIZES = {"pq": 2, "out": 2, "weights": 3}
TYPES = {"P32": "Float32", "V32": "Float32", "flag": "Boolean", "label": "String"}
TYPES |= dict.fromkeys(["Q_micro", "ticks", "fault"], "Int32")
TYPES_2 = {"Float64": "Real", "Float32": "Real", "Int32": "Integer"}


def _table():
    """(name, causality, start, first slot), in the order of the slots."""
    rows = [(name, "output", start) for name, start in STATES.items()]
    rows += [(name, "input", start) for name, start in INPUTS.items()]
    rows += [(name, "output", None) for name in [*OUTPUTS, "label_bytes", "logs"]]
    rows += [(f"der_{name}", "local", None) for name in STATES]
    rows += [(name, "parameter", start) for name, start in PARAMETERS.items()]
    slot = 0
    for name, causality, start in rows:
        yield name, causality, start, slot
        slot += SIZES.get(name, 1)


def _header(version, rollback, once):
    rows = list(_table())
    starts = [str(start or 0) for name, _, start, _ in rows for _ in range(SIZES.get(name, 1))]
    size = "".join(f"(r) == {name} ? {n} : " for name, n in SIZES.items()) if version == 3 else ""
    return (
        f"#define VERSION {version}\n#define ROLLBACK {rollback:d}\n#define ONCE {once:d}\n"
        f"enum {{ {', '.join(f'{name} = {slot}' for name, _, _, slot in rows)} }};\n"
        f"enum {{ N_SLOTS = {len(starts)}, FIRST_PARAMETER = r_omega }};\n"
        f"#define STARTS {{ {', '.join(starts)} }}\n#define SIZE(r) ({size}1)\n"
    )


def _variables(version, interpolates):
    """Each variable as (its XML, its causality, how the model structure refers to it)."""
    index = 0
    for name, causality, start, slot in _table():
        kind, size = TYPES.get(name, "Float64"), SIZES.get(name, 1)
        common = f'causality="{causality}"' + ' initial="exact"' * (name in STATES)
        if causality == "parameter" or not kind.startswith("Float"):
            common += f' variability="{"fixed" if causality == "parameter" else "discrete"}"'
        typed = "" if start is None else f' start="{start}"'
        if name.startswith("der_"):
            typed = f' derivative="{list(STATES).index(name[4:]) + (version == 2)}"'
        if version == 3:
            common += ' intermediateUpdate="true"' * (interpolates and causality == "input")
            inner = f'<Dimension start="{size}"/>' * (size > 1)
            if kind == "String":
                typed, inner = "", '<Start value=""/>'
            head = f'{kind} name="{name}" valueReference="{slot}" {common}{typed}'
            yield f"<{head}>{inner}</{kind}>", causality, slot
            continue
        for i in range(size):
            index += 1
            element = f"{name}[{i + 1}]" if size > 1 else name
            head = f'ScalarVariable name="{element}" valueReference="{slot + i}" {common}'
            yield f"<{head}><{TYPES_2.get(kind, kind)}{typed}/></ScalarVariable>", causality, index


def _description(version, rollback, interpolates, variable_step, once):
    rows = list(_variables(version, interpolates))
    outputs, derivatives = ([n for _, c, n in rows if c == kind] for kind in ("output", "local"))
    initial = outputs[len(STATES) :] + derivatives
    shared = (
        f'modelIdentifier="probe" canBeInstantiatedOnlyOncePerProcess="{once:d}" '
        f'canGetAndSetFMU{"state" if version == 2 else "State"}="{rollback:d}"'
    )
    own = f'canHandleVariableCommunicationStepSize="{variable_step:d}" '
    own += f"{'canInterpolateInputs' if version == 2 else 'providesIntermediateUpdate'}="
    own += f'"{interpolates:d}"'
    if version == 2:
        root = 'guid="probe" numberOfEventIndicators="1"'
        parts = {"Outputs": outputs, "Derivatives": derivatives, "InitialUnknowns": initial}
        structure = "".join(
            f"<{tag}>" + "".join(f'<Unknown index="{n}"/>' for n in members) + f"</{tag}>"
            for tag, members in parts.items()
        )
    else:
        root = 'instantiationToken="probe"'
        parts = {"Output": outputs, "ContinuousStateDerivative": derivatives}
        parts |= {"InitialUnknown": initial, "EventIndicator": [list(STATES).index("height")]}
        structure = "".join(f'<{t} valueReference="{n}"/>' for t, ns in parts.items() for n in ns)
    time = '<Float64 name="time" valueReference="999" causality="independent"/>' * (version == 3)
    variables = "\n".join(xml for xml, _, _ in rows)
    return (
        f'<fmiModelDescription fmiVersion="{version}.0" modelName="Probe" {root}>\n'
        f"<ModelExchange {shared}/>\n<CoSimulation {shared} {own}/>\n"
        f"<ModelVariables>\n{variables}{time}</ModelVariables>\n"
        f"<ModelStructure>{structure}</ModelStructure>\n</fmiModelDescription>\n"
    )


def probe(parent, version=2, *, rollback=True, interpolates=True, variable_step=True, once=False):
    """The folder of a new, unpacked probe."""
    folder = parent / f"probe {version}{rollback:d}{interpolates:d}{variable_step:d}{once:d}"
    (folder / "sources").mkdir(parents=True, exist_ok=True)
    shutil.copy(Path(__file__).with_name("probe.c"), folder / "sources")
    (folder / "sources" / "variables.h").write_text(_header(version, rollback, once))
    description = _description(version, rollback, interpolates, variable_step, once)
    (folder / "modelDescription.xml").write_text(description)
    return folder


def pack(folder, file, extra=None):
    """Zip a folder, with further entries given by name."""
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in folder.rglob("*"):
            archive.write(path, path.relative_to(folder).as_posix())
        for name, content in (extra or {}).items():
            archive.writestr(name, content)
    return file


def runner(file, kind=CS, inputs=(), outputs=(), *, timeout=None, step=None, **parameters):
    fmu = open_fmu(file)
    catalogue = Catalogue(fmu.description.variables, parameters)
    return Runner(
        fmu,
        fmu.interface(kind),
        label="the probe",
        inputs=[catalogue.signal(name, "input") for name in inputs],
        outputs=[catalogue.signal(name, "output") for name in outputs],
        parameters=[pair for item in parameters.items() for pair in catalogue.assignments(*item)],
        timeout=timeout,
        step=step,
    )
