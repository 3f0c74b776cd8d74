"""The droop study in DPsim's static-phasor domain, with KLU and a step of 10 ms.

A SynchronGeneratorTrStab machine with D = omega_nom / r_omega, H = tau_p D / 2 and X'd = x_c is a
droop unit with r_v = 0. The admittance matrix is built of R, L and C elements, which add no nodes,
and all bases are 1. DPsim is handed that matrix and the steady state, and logs only the speeds.
"""

import math
import tempfile
import time
from pathlib import Path

import dpsimpy
import numpy as np
from dpsimpy import sp

STEP = 0.01
_OPEN = 1e12  # ohms
_ROUNDING = 1e-10  # what is left of a row's sum at a bus with no shunt


def prepare(scenario: Path, out: Path) -> Path:
    """Write the input of `droop`. This is not timed."""
    from peer_scipy import Droop

    model = Droop(scenario)
    study, (before, after) = model.study, model.buses
    hertz, names = study["system"]["frequency_hz"], [bus["name"] for bus in study["bus"]]
    if not np.allclose(before, before.T):
        raise SystemExit("A phase shifter cannot be built of R, L and C elements.")
    places = [names.index(unit["bus"]) for unit in study["gfm"]]
    sources = model.v_set * np.exp(1j * model.delta)
    voltages = model.voltages @ sources
    powers = voltages[places] * ((sources - voltages[places]) / (1j * model.x)).conj()
    damping = 2 * math.pi * hertz / model.droop
    np.savez(
        out,
        times=[hertz, model.event["time"], study["simulation"]["stop"]],
        admittance=before,
        step=np.diag(after - before).real,
        voltages=voltages,
        places=places,
        powers=powers,
        machines=np.column_stack([model.x, model.tau * damping / 2, damping]),
    )
    return out


def _elements(name: str, y: complex, ends: list, omega: float) -> list:
    parts = []
    if abs(y.real) > _ROUNDING:
        parts.append((sp.ph1.Resistor(f"r{name}"), 1 / y.real))
    if y.imag > _ROUNDING:
        parts.append((sp.ph1.Capacitor(f"c{name}"), y.imag / omega))
    elif y.imag < -_ROUNDING:
        parts.append((sp.ph1.Inductor(f"l{name}"), -1 / (y.imag * omega)))
    for element, value in parts:
        element.set_parameters(value)
        element.connect(ends)
    return [element for element, _ in parts]


def droop(prepared: str) -> dict:
    given = dict(np.load(prepared))
    (hertz, moment, stop), admittance = given["times"], given["admittance"]
    omega, ground = 2 * math.pi * hertz, sp.SimNode.gnd
    nodes, parts, machines = [], [], []
    for k, voltage in enumerate(given["voltages"]):
        nodes.append(node := sp.SimNode(f"n{k}"))
        node.set_initial_voltage(complex(voltage))
        parts += _elements(f"{k}", admittance[k].sum(), [ground, node], omega)
    for a, b in np.argwhere(np.triu(admittance, 1)):
        parts += _elements(f"{a}_{b}", -admittance[a, b], [nodes[a], nodes[b]], omega)
    for k, (x, inertia, damping) in enumerate(given["machines"]):
        machines.append(machine := sp.ph1.SynchronGeneratorTrStab(f"g{k}"))
        machine.set_standard_parameters_PU(1, 1, hertz, Xpd=x, inertia=inertia, D=damping)
        machine.set_model_flags(convert_with_omega_mech=False)
        machine.set_initial_values(given["powers"][k], given["powers"][k].real)
        machine.connect([nodes[given["places"][k]]])
    switch, stepped = sp.ph1.Switch("step"), given["step"].argmax()
    switch.set_parameters(_OPEN, 1 / given["step"][stepped])
    switch.connect([ground, nodes[stepped]])

    with tempfile.TemporaryDirectory() as folder:
        dpsimpy.Logger.set_log_dir(folder)
        logger, run = dpsimpy.Logger("speeds"), dpsimpy.Simulation("droop")
        for k, machine in enumerate(machines):
            logger.log_attribute(f"w{k:05}", "w_r", machine)  # it sorts the columns by name
        run.set_system(dpsimpy.SystemTopology(hertz, nodes, [*parts, *machines, switch]))
        run.set_domain(dpsimpy.Domain.SP)
        run.set_direct_solver_implementation(dpsimpy.DirectLinearSolverImpl.KLU)
        run.set_time_step(STEP)
        run.set_final_time(stop)
        run.add_logger(logger)
        run.add_event(dpsimpy.event.SwitchEvent(moment, switch, True))
        started = time.perf_counter()
        run.run()
        solve = time.perf_counter() - started
        rows = np.loadtxt(Path(folder, "speeds.csv"), delimiter=",", skiprows=1)
    return {"solve": solve, "time": rows[:, 0], "values": rows[:, 1:] / (2 * math.pi)}
