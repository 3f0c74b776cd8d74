# %% [markdown]
# # How large must the battery be to ride out an outage?
#
# A town's feeder loses the grid for half an hour after dark. This finds the smallest battery that
# carries it to the end, and checks that against the energy balance.
#
# **Your own study:** put its file and its names in the next cell. It needs a utility, and a unit
# with an `energy`. The notebook replaces the study's events, and starts its profiles at `CLOCK`.

# %%
import numpy as np
import pandas as pd

import cosim
from cosim.scenario import from_dict, timeline

STUDY, BATTERY, UTILITY = "town_day", "battery", "grid"
CLOCK = 21  # the profiles' time at the start; this file's is in hours
BEGIN, END = 10.0, 1810.0  # of the outage, in seconds
CHARGE = 0.9  # the battery's state of charge at the start
AMPLE = 5.0  # MWh, which is surely enough
TAPER = 0.02  # this near to soc_min, a battery's power limit begins to fall

data = cosim.load(STUDY).to_dict()
data["event"] = [{"time": BEGIN, "set": f"{UTILITY}.connected", "value": False}]
data["profile"] = [profile | {"start": CLOCK} for profile in data.get("profile", [])]
study = from_dict(data).with_values({f"{BATTERY}.soc": CHARGE, "simulation.stop": END})
battery = next(unit for unit in study.units if unit.name == BATTERY)
base, usable = study.system.base_mva, CHARGE - battery.soc_min - TAPER
study

# %% [markdown]
# ## How much does it give?
#
# A run with an ample battery shows how much charge the outage takes. A size is enough if the run
# ends "ok", no battery runs empty, nothing trips, and no load is shed.


# %%
def run(mwh):
    return cosim.simulate(study.with_values({f"{BATTERY}.energy": mwh / base}))


def rides_out(result):
    losses = (result.summary["metrics"][key] for key in ("batteries_empty", "trips", "loads_shed"))
    return result.summary["status"] == "ok" and not any(losses)


ample = run(AMPLE)
assert rides_out(ample), f"Raise AMPLE, or the units' power limits: {ample.summary['warnings']}"
size = AMPLE * (CHARGE - ample.signals[f"{BATTERY}.soc"].min()) / usable
print(f"To give that from {usable:.0%} of its charge, it must hold {size:.3f} MWh.")

# %% [markdown]
# ## That size, and a fifth less
#
# When the smaller one is empty, the grid-forming unit carries on from its own store, below nominal
# frequency. That is the plant's last reserve, so it does not count as riding out.

# %%
enough = run(size)
assert rides_out(enough), enough.summary["warnings"]
enough

# %%
smaller = run(0.8 * size)
smaller

# %%
smaller.plot("frequency", "dispatch", "unit_power", "charge")

# %% [markdown]
# ## The energy balance
#
# This uses no simulation. The battery must give what the loads take, less what the other
# grid-following units can give. That leaves out the lines' losses, and what the grid-forming units
# give from their own store until the dispatch has caught up.

# %%
times = np.linspace(BEGIN, END, 1001)
others = [unit for unit in study.gfl if unit.name != BATTERY]
demand = sum(timeline.series(study, f"{load.name}.p", times) for load in study.load)
supply = sum(timeline.series(study, f"{unit.name}.p_max", times) for unit in others)
needed = np.maximum(demand - supply, 0).mean() * base * (END - BEGIN) / 3600
by_balance = needed / battery.efficiency / usable
rows = ["energy for the loads", "size by the energy balance", "size by simulation"]
pd.DataFrame({"MWh": [needed, by_balance, size]}, rows).round(3)

# %% [markdown]
# ## The answer

# %%
print(f"{size:.3f} MWh rides out {(END - BEGIN) / 60:g} minutes, with no margin for ageing.")
print(f"{0.8 * size:.3f} MWh {'does too' if rides_out(smaller) else 'is too small'}.")
print(f"The energy balance gives {by_balance:.3f} MWh.")
