# %% [markdown]
# # Is ADMM better than DAPI here?
#
# ADMM dispatches the grid-following units at least cost. DAPI, distributed averaging
# proportional-integral control, shifts the grid-forming units' droop lines. This runs both on one
# plant, with the same events and links, and with gains that are chosen for each automatically.
#
# **Your own study:** put its file, and the cases that matter to you, in the next cell.

# %%
import math

import pandas as pd

import cosim

STUDY = "ring4_regulation"
CASES = {
    "perfect links": {},
    "30% loss, slow links": {"comms.loss": 0.3, "comms.round_time": 0.002},
}
LAWS = ["admm", "dapi"]

study = cosim.load(STUDY).with_values({"control.gain": "auto"})
study

# %% [markdown]
# ## Is each stable?

# %%
analyses = {law: cosim.analyze(study.with_values({"control.law": law})) for law in LAWS}
print(*(f"{law}: {analysis.verdict}" for law, analysis in analyses.items()), sep="\n")
analyses["admm"]

# %% [markdown]
# ## The same events under each
#
# Both restore the frequency. Under ADMM the grid-following units take over each change of load,
# and under DAPI it stays with the grid-forming units.

# %%
results = {
    (name, law): cosim.simulate(study.with_values({**values, "control.law": law}))
    for name, values in CASES.items()
    for law in LAWS
}
first = next(iter(CASES))
results[first, "admm"].plot("frequency", "dispatch", "unit_power")

# %%
results[first, "dapi"].plot("frequency", "dispatch", "unit_power")

# %% [markdown]
# ## Side by side
#
# Less is better in each row. A law leads if the other's figure is over 10% higher, and the
# difference is above that row's floor. A run that diverges has no figures, and loses every row.

# %%
FIGURES = {  # each metric's label, and the floor of a difference that matters
    "frequency_settling_time_s": ("settling time", 0.1),
    "frequency_final_error_hz": ("final frequency error", 1e-3),
    "voltage_final_error_pu": ("final voltage error", 1e-3),
    "dispatch_excess_cost": ("cost", 1e-4),
    "messages_sent": ("messages", 1),
}


def figure(result, key):
    status = result.summary["status"]
    if status not in ("ok", "diverged"):  # such a run says nothing about its law
        raise RuntimeError(result.summary["message"])
    return result.summary["metrics"].get(key, math.inf) if status == "ok" else math.inf


rows = {}
for name in CASES:
    for key, (label, floor) in FIGURES.items():
        row = {law: figure(results[name, law], key) for law in LAWS}
        best, other = sorted(row.values())
        clear = other > max(1.1 * best, best + floor)
        rows[name, label] = row | {"leader": min(row, key=row.get) if clear else "neither"}
table = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows))
table.style.format("{:,.5g}", subset=LAWS)

# %% [markdown]
# ## The answer

# %%
for name in CASES:
    print(f"With {name}:")
    for law in LAWS:
        leads = [label for label, _ in FIGURES.values() if rows[name, label]["leader"] == law]
        print(f"  {law.upper()} leads in {', '.join(leads) or 'nothing'}.")
