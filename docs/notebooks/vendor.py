# %% [markdown]
# # Does this vendor's inverter form the grid?
#
# A unit that forms the grid is a voltage source, so its power opposes a jump of the grid's angle at
# once. This puts a vendor's FMU on a bench for that test, the most telling of six. A phasor tool
# screens a design and cannot certify it.
#
# **Your own FMU:** `vpp inspect` drafts its table for a scenario. Put that scenario's file and the
# unit's name in the next cell. Then set `TESTS = None` for all six tests, which takes some minutes,
# and `SETTINGS = {}` unless the vendor allows a longer step. To keep the report, give `qualify` a
# folder of your own.

# %%
import tempfile

import numpy as np

import cosim
from cosim.qualification import qualify

STUDY, UNIT = "ring4_vendor", "g2"
RATING = 1.0  # MVA
TESTS = ["phase_jump"]
SETTINGS = {f"{UNIT}.fmu.step": 0.01}  # s; a run warns if this is too long

study = cosim.load(STUDY).with_values(SETTINGS)
study

# %% [markdown]
# ## The test

# %%
folder = tempfile.TemporaryDirectory()
tested = qualify(study, UNIT, folder.name, rating=RATING, tests=TESTS)
tested

# %%
tested.checks.round(4)

# %% [markdown]
# ## A jump of the grid's angle
#
# The power must leap against each jump, and then return.

# %%
jumps = tested.results["phase_jump"]
jumps.plot(f"{UNIT}.P", "frequency")

# %% [markdown]
# A voltage source behind a reactance gives a leap that needs no simulation: the change of
# sin(angle) / x, with the reactances of the unit and of the grid in series. That leaves out the
# grid's resistance. A unit that follows the grid gives next to no leap.

# %%
bench, signals = jumps.scenario, jumps.signals
jump = next(event for event in bench.event if event.set.endswith("angle_deg"))
row = signals["time"].searchsorted(jump.time - 1e-6)
before, after = signals[f"{UNIT}.P"].iloc[[row - 1, row]]
x = bench.gfm[0].x_c + bench.utility[0].x
by_formula = np.sin(np.arcsin(before * x) - np.radians(jump.value)) / x - before
print(f"P leaps by {after - before:.3f} p.u. A voltage source would give {by_formula:.3f} p.u.")

# %% [markdown]
# ## The answer

# %%
failed = tested.verdicts.query("verdict == 'fail'")["test"]
if tested.passed:
    print(f"Yes, as far as it was tested: {UNIT} passes {', '.join(tested.results)}.")
else:
    print(f"No: {UNIT} fails {', '.join(failed)}.")
print(*tested.notes, sep="\n")
folder.cleanup()
