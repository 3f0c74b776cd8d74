# %% [markdown]
# # How much packet loss can the control take?
#
# Lost packets cost the agents rounds of messages, and no accuracy. So loss does no harm until a
# solve misses its deadline. From there the control slows down, while droop still holds the plant.
# This finds the loss at which the frequency is no longer restored in time after a load step.
#
# **Your own study:** put its file and your requirement in the next cell. It needs an event, and a
# `comms.round_time`, without which there is no deadline.

# %%
import math

import cosim

STUDY = "ring4_lossy"
STOP = 10.0  # s, which covers its first load step
LIMIT = 4.0  # s after an event, by which the frequency must have settled
TOLERANCE = 0.001  # Hz from nominal, at the end
LOSSES = [0.0, 0.5, 0.8, 0.9]
SEEDS = [1, 2]  # each loses other packets; take more for a real study

study = cosim.load(STUDY).with_values({"simulation.stop": STOP})
study

# %% [markdown]
# ## A sweep over the loss

# %%
runs = cosim.sweep(study, {"comms.loss": LOSSES, "comms.seed": SEEDS}, progress=False)
if not runs["status"].isin(["ok", "diverged"]).all():  # the others say nothing about the control
    raise RuntimeError(set(runs["reason"]))
runs["in_time"] = (
    (runs["status"] == "ok")
    & (runs["frequency_settling_time_s"] <= LIMIT)
    & (runs["frequency_final_error_hz"] <= TOLERANCE)  # doing nothing also "settles"
)
worst = runs.groupby("comms.loss").agg(
    in_time=("in_time", "all"),
    deadlines_missed=("deadlines_missed", "max"),
    settling_s=("frequency_settling_time_s", "max"),
    final_error_hz=("frequency_final_error_hz", "max"),
    nadir_hz=("frequency_nadir_hz", "min"),
)
worst.round(4)

# %% [markdown]
# Each row is the worst of its seeds. This is a run at the highest loss:

# %%
lossy = cosim.simulate(study.with_values({"comms.loss": LOSSES[-1], "comms.seed": SEEDS[0]}))
lossy

# %%
lossy.plot("frequency", "dispatch", "rounds")

# %% [markdown]
# ## A check
#
# If the deadline is the cause, the highest loss with no deadline must give the frequency of
# perfect links.

# %%
patient = cosim.simulate(study.with_values({"comms.loss": LOSSES[-1], "comms.round_time": 0}))
perfect = cosim.simulate(study.with_values({"comms.loss": 0, "comms.round_time": 0}))
omega = f"{study.gfm[0].name}.omega"
difference = (patient.signals[omega] - perfect.signals[omega]).abs().max() / math.tau
print(f"With no deadline, {LOSSES[-1]:.0%} loss moves the frequency by {difference:.1g} Hz.")

# %% [markdown]
# ## The answer

# %%
so_far = worst["in_time"].cummin()  # a loss counts only if every smaller one is in time too
tolerated, too_much = so_far.index[so_far].max(), so_far.index[~so_far].min()
if so_far.any():
    print(f"Up to {tolerated:.0%} loss, the frequency is restored within {LIMIT:g} s.")
if not so_far.all():
    print(f"At {too_much:.0%} loss, it takes more than {LIMIT:g} s for some seed.")
print(f"{(runs['status'] == 'ok').sum()} of the {len(runs)} runs did not diverge.")
