"""The peers' studies in vpp-cosim: all of `simulate`, from the scenario's file."""

import math

import cosim


def droop(scenario: str) -> dict:
    return _run(scenario, "omega", 1 / (2 * math.pi))


def machines(scenario: str) -> dict:
    return _run(scenario, "delta", 1)


def _run(scenario: str, signal: str, factor: float) -> dict:
    result = cosim.simulate(scenario)
    if result.summary["status"] != "ok":
        raise SystemExit(result.summary["message"])
    return {
        "solve": result.summary["timing"]["simulate_s"],
        "time": result.signals["time"].to_numpy(),
        "values": factor * result.signals.filter(regex=rf"\.{signal}$").to_numpy(),
    }
