"""The studies in ANDES, at its default step of 1/30 s."""

import math
import time
import tomllib
from pathlib import Path

import andes

andes.config_logger(stream_level=40, file=False)


def droop(case: str, scenario: str) -> dict:
    """A GENCLS machine with D = omega_nom / r_omega, M = tau_p D and xd1 = x_c is a droop unit
    with r_v = 0. ANDES turns its loads into impedances, and the step is a shunt switched in.
    """
    study = tomllib.loads(Path(scenario).read_text("utf-8"))
    hertz, base = study["system"]["frequency_hz"], study["system"]["base_mva"]
    system = andes.load(case, setup=False, no_output=True, default_config=True)
    sources = {
        bus: idx
        for model in (system.PV, system.Slack)
        for bus, idx in zip(model.bus.v, model.idx.v, strict=True)
    }
    rated = dict(zip(system.Bus.idx.v, system.Bus.Vn.v, strict=True))
    for unit in study["gfm"]:
        bus, damping = int(unit["bus"][1:]), 2 * math.pi * hertz / unit["r_omega"]
        place = {"bus": bus, "gen": sources[bus], "Sn": base, "Vn": rated[bus], "fn": hertz}
        system.add("GENCLS", **place, D=damping, M=unit["tau_p"] * damping, xd1=unit["x_c"])
    (event,) = study["event"]
    load = next(load for load in study["load"] if event["set"] == f"{load['name']}.p")
    bus, step = int(load["bus"][1:]), (event["value"] - load["p"]) / load.get("v_nom", 1) ** 2
    system.add("Shunt", idx="step", bus=bus, Sn=base, Vn=rated[bus], g=step, u=0)
    system.add("Toggle", model="Shunt", dev="step", t=event["time"])
    found = _run(system, study)
    return found | {"values": hertz * system.dae.ts.x[:, system.GENCLS.omega.a]}


def machines(raw: str, dyr: str, scenario: str) -> dict:
    study = tomllib.loads(Path(scenario).read_text("utf-8"))
    (fault,) = study["fault"]
    system = andes.load(raw, addfile=dyr, setup=False, no_output=True, default_config=True)
    begin, end = fault["time"], fault["time"] + fault["duration"]
    system.add("Fault", bus=int(fault["bus"][1:]), tf=begin, tc=end, xf=fault["x"])
    found = _run(system, study)
    return found | {"values": system.dae.ts.x[:, system.GENROU.delta.a]}


def _run(system: andes.System, study: dict) -> dict:
    system.setup()
    system.PFlow.run()
    system.TDS.config.tf, system.TDS.config.no_tqdm = study["simulation"]["stop"], 1
    started = time.perf_counter()
    if not system.TDS.run():
        raise SystemExit("ANDES failed")
    return {"solve": time.perf_counter() - started, "time": system.dae.ts.t}
