"""The droop study in ANDES, at its default step: python peer_andes.py CASE.m SCENARIO OUT.npz.

A GENCLS machine with D = omega_nom / r_omega, M = tau_p D and xd1 = x_c is a droop unit with
r_v = 0. ANDES turns its loads into impedances, and the step is a shunt that is switched in.
"""

import math
import sys
import time
import tomllib
from pathlib import Path

import andes
import numpy as np


def main(case: str, scenario: str, out: str) -> None:
    study = tomllib.loads(Path(scenario).read_text("utf-8"))
    hertz, base = study["system"]["frequency_hz"], study["system"]["base_mva"]
    andes.config_logger(stream_level=40, file=False)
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
    system.setup()
    system.PFlow.run()
    system.TDS.config.tf, system.TDS.config.no_tqdm = study["simulation"]["stop"], 1

    started = time.perf_counter()
    if not system.TDS.run():
        raise SystemExit("ANDES failed")
    solve = time.perf_counter() - started
    speeds = system.dae.ts.x[:, system.GENCLS.omega.a]
    np.savez(out, solve=solve, time=system.dae.ts.t, hertz=hertz * speeds)


if __name__ == "__main__":
    main(*sys.argv[1:])
