"""The runtime's FMI behaviour, through FMPy's own classes."""

import itertools
import shutil
import zipfile
from contextlib import contextmanager

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.fmi2 import FMU2Model, FMU2Slave

from cosim.compiler import toolchain
from cosim.compiler.build import build
from tests.compiler.helpers import assembly_of, packaged, simulate

MODEL = """
model M
  parameter Real k(unit="Hz") = 2 "Rate <&>";
  input Real u, v(start=8);
  input Boolean on(start=true);
  output Real x(start=1, fixed=true), integral(start=0, fixed=true), root(start=1), alone;
equation
  der(x) = -k*x*root;
  der(integral) = if on then u else 0;
  root^3 = v*x;
  alone = 2*u;
end M;
"""


@pytest.fixture(scope="module")
def assembly(tmp_path_factory):
    return assembly_of(tmp_path_factory.mktemp("model"), MODEL)


def described(fmu):
    variables = fmpy.read_model_description(str(fmu.directory)).modelVariables
    return {variable.name: variable.valueReference for variable in variables}


def test_the_index_agrees_with_the_description(assembly):
    fmu = build(assembly)
    expected = {name: k for name, k in described(fmu).items() if not name.startswith("der(")}
    assert dict(fmu.references) == expected


@contextmanager
def instance(assembly, started=True):
    fmu = build(assembly)
    slave = FMU2Slave(guid=fmu.guid, modelIdentifier="M", unzipDirectory=str(fmu.directory))
    slave.instantiate()
    try:
        slave.setupExperiment(tolerance=1e-10, stopTime=10)
        if started:
            slave.enterInitializationMode()
            slave.exitInitializationMode()
        references = described(fmu)
        yield slave, lambda *names: [references[name] for name in names]
    finally:
        slave.freeInstance()


def test_the_description_has_units_and_true_dependencies(assembly):
    description = fmpy.read_model_description(str(build(assembly).directory))
    k = next(v for v in description.modelVariables if v.name == "k")
    assert (k.unit, k.description, k.variability) == ("Hz", "Rate <&>", "tunable")
    found = {
        unknown.variable.name: {v.name for v in unknown.dependencies}
        for unknown in description.outputs + description.derivatives
    }
    assert found == {
        "x": {"x"},
        "integral": {"integral"},
        "root": {"x", "v"},
        "alone": {"u"},
        "der(x)": {"x", "v"},
        "der(integral)": {"u", "on"},
    }


def test_input_derivatives_give_exact_polynomials(assembly):
    with instance(assembly) as (slave, ref):
        slave.setReal(ref("u"), [1.0])
        slave.setRealInputDerivatives(ref("u") * 3, [1, 2, 3], [2.0, 6.0, 24.0])
        slave.doStep(0, 0.3)
        slave.setReal(ref("k"), [3.0])  # a restart in mid-course
        slave.doStep(0.3, 0.7)
        assert slave.getReal(ref("u", "integral")) == pytest.approx([10, 4], abs=1e-9)
        slave.setReal(ref("u"), [0.5])
        slave.setRealInputDerivatives(ref("u") * 3, [1, 2, 3], [0.0] * 3)
        slave.doStep(1, 2)
        slave.setBoolean(ref("on"), [False])
        slave.doStep(3, 1)
        assert slave.getReal(ref("integral")) == pytest.approx([5], abs=1e-9)


def test_directional_derivatives_pass_through_the_algebraic_loop(assembly):
    with instance(assembly) as (slave, ref):
        found = slave.getDirectionalDerivative(ref("root", "der(x)"), ref("x", "v"), [1.0, 2.0])
    root = 2 / 3 * 1 + 1 / 12 * 2  # root = (v x)^(1/3) at v = 8 and x = 1
    assert found == pytest.approx([root, -2 * (2 + root)], abs=1e-12)


def test_a_restored_state_repeats_the_run(assembly):
    with instance(assembly) as (slave, ref), instance(assembly) as (other, _):
        slave.setRealInputDerivatives(ref("u"), [1], [1.0])
        slave.doStep(0, 0.4)
        state = slave.getFMUstate()
        slave.doStep(0.4, 1)
        first = slave.getReal(ref("x", "integral", "root"))
        slave.setReal(ref("k", "v"), [5.0, 1.0])
        slave.setRealInputDerivatives(ref("u"), [1], [0.0])
        slave.doStep(1.4, 1)
        copied = other.deSerializeFMUstate(slave.serializeFMUstate(state))
        for runner, saved in ((slave, state), (other, copied)):
            runner.setFMUstate(saved)
            runner.doStep(0.4, 1)
            assert runner.getReal(ref("x", "integral", "root")) == pytest.approx(first, abs=1e-14)
            runner.freeFMUstate(saved)
    assert first[:2] == pytest.approx([(1 + 4 * 1.4 / 3) ** -3, 1.4**2 / 2], abs=1e-9)


def test_a_reset_returns_to_the_start_values(assembly):
    with instance(assembly) as (slave, ref):
        slave.setReal(ref("k"), [5.0])
        slave.doStep(0, 1)
        slave.reset()
        slave.setReal(ref("x"), [27.0])
        slave.enterInitializationMode()
        assert slave.getReal(ref("k", "x", "root")) == pytest.approx([2, 27, 6])


@pytest.mark.parametrize(
    ("started", "call", "words"),
    [
        (False, lambda slave, ref: slave.doStep(0, 1), "fmi2DoStep may not be called"),
        (False, lambda slave, ref: slave.getReal(ref("x")), "fmi2GetReal may not be called"),
        (True, lambda slave, ref: slave.enterInitializationMode(), "may not be called"),
        (True, lambda slave, ref: slave.setReal(ref("x"), [1.0]), "may be set now"),
        (True, lambda slave, ref: slave.setReal(ref("root"), [1.0]), "may be set now"),
        (True, lambda slave, ref: slave.setReal(ref("u"), [np.nan]), "not finite"),
        (True, lambda slave, ref: slave.getReal([10**6]), "no Real variable"),
        (True, lambda slave, ref: slave.doStep(1, 1), "the FMU is at 0"),
        (True, lambda slave, ref: slave.doStep(0, -1), "must be positive"),
        (True, lambda slave, ref: slave.doStep(0, 11), "after the stop time"),
    ],
)
def test_a_wrong_call_is_an_error_with_a_log_message(assembly, capfd, started, call, words):
    with instance(assembly, started) as (slave, ref), pytest.raises(FMICallException):
        call(slave, ref)
    assert words in capfd.readouterr().out


def test_the_fmu_runs_from_an_odd_path_and_from_its_own_sources(assembly, tmp_path):
    folder = tmp_path / "Süd 100% #1"
    with zipfile.ZipFile(packaged(tmp_path, assembly, {"k": 1.0, "v": 1.0})) as archive:
        archive.extractall(folder)
    shutil.rmtree(folder / "binaries")
    binary = folder / "binaries" / toolchain.PLATFORM / f"M{toolchain.LIBRARY_SUFFIX}"
    toolchain.compile_shared([folder / "sources/all.c"], binary, include=[toolchain.fmi_headers()])
    assert simulate(folder, 3.0)["x"][-1] == pytest.approx(1 / 8, abs=1e-8)


def test_a_wrong_guid_or_damaged_wiring_is_refused(assembly, tmp_path, capfd):
    fmu = build(assembly)
    folder = shutil.copytree(fmu.directory, tmp_path / "fmu")
    wiring = folder / "resources/model.bin"
    wiring.write_bytes(wiring.read_bytes()[:-8])
    for guid, words in (("0" * 32, "GUID"), (fmu.guid, "does not belong")):
        with pytest.raises(Exception, match="instantiate"):
            FMU2Slave(guid=guid, modelIdentifier="M", unzipDirectory=str(folder)).instantiate()
        assert words in capfd.readouterr().out


# The tables of allowed calls in FMI 2.0.5, sections 3.2.3 and 4.2.4. A letter stands for a state:
# instantiated, Initialisation, event, continuous time, step complete, failed, terminated, error.
def _save(fmu, _):
    state = fmu.getFMUstate()
    fmu.setFMUstate(fmu.deSerializeFMUstate(fmu.serializeFMUstate(state)))
    fmu.freeFMUstate(state)


ALLOWED = {
    "iIecsftx": [lambda fmu, _: fmu.setDebugLogging(False, []), lambda fmu, _: fmu.reset(), _save],
    "Iecsftx": [
        lambda fmu, ref: fmu.getReal(ref("x", "root", "der(x)", "u", "k")),
        lambda fmu, ref: fmu.getBoolean(ref("on")),
        lambda fmu, _: (fmu.getInteger([]), fmu.getString([])),
        lambda fmu, ref: fmu.getDirectionalDerivative(ref("root"), ref("v"), [1.0]),
    ],
    "Iecs": [lambda fmu, ref: fmu.setReal(ref("u"), [1.0])],
    "iIes": [
        lambda fmu, ref: fmu.setReal(ref("k"), [1.0]),
        lambda fmu, ref: (fmu.setBoolean(ref("on"), [True]), fmu.setInteger([], [])),
    ],
    "iIc": [lambda fmu, ref: fmu.setReal(ref("x"), [0.5])],
    "ecsf": [lambda fmu, _: fmu.terminate()],
    "ec": [lambda fmu, _: fmu.enterEventMode()],
    "e": [lambda fmu, _: fmu.newDiscreteStates(), lambda fmu, _: fmu.enterContinuousTimeMode()],
    "c": [lambda fmu, _: fmu.completedIntegratorStep(), lambda fmu, _: fmu.setTime(0.1)],
    "s": [lambda fmu, ref: fmu.setRealInputDerivatives(ref("u"), [1], [1.0])],
    "sf": [lambda fmu, _: (fmu.getRealStatus(2), fmu.getBooleanStatus(3))],
}


def _brought_to(assembly, kind, state):
    built = build(assembly)
    fmu = kind(guid=built.guid, modelIdentifier="M", unzipDirectory=str(built.directory))
    fmu.instantiate(), fmu.setupExperiment()
    if state != "i":
        fmu.enterInitializationMode()
    if state not in "iI":
        fmu.exitInitializationMode()
    if state == "c":
        fmu.newDiscreteStates(), fmu.enterContinuousTimeMode()
    if state == "t":
        fmu.terminate()
    if state in "fx":
        with pytest.raises(FMICallException):  # x grows without bound, or the call is out of order
            fmu.setReal([built.references["k"]], [-1.0])
            fmu.doStep(0, 5) if state == "f" else fmu.setupExperiment()
    return fmu


@pytest.mark.parametrize(("kind", "states"), [(FMU2Model, "iIectx"), (FMU2Slave, "iIsftx")])
def test_every_call_that_the_standard_allows_succeeds(assembly, kind, states):
    references = described(build(assembly))
    for allowed, calls in ALLOWED.items():
        for state, call in itertools.product(set(states) & set(allowed), calls):
            fmu = _brought_to(assembly, kind, state)
            call(fmu, lambda *names: [references[name] for name in names])
            fmu.freeInstance()


def test_in_initialisation_a_derivative_may_be_by_a_parameter(assembly):
    with instance(assembly, started=False) as (slave, ref):
        slave.enterInitializationMode()
        found = slave.getDirectionalDerivative(ref("der(x)", "root"), ref("k", "v"), [3.0, 12.0])
        assert found == pytest.approx([-3 * 2 - 2 * 1, 1], rel=1e-8)
        assert slave.getReal(ref("k", "v", "root")) == pytest.approx([2, 8, 2], rel=1e-12)


def test_the_sources_define_the_models_prefix_just_before_the_header(assembly):
    text = (build(assembly).directory / "sources/all.c").read_text()
    assert '#define FMI2_FUNCTION_PREFIX M_\n#include "fmi2Functions.h"' in text
