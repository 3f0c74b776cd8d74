"""The words that the reports use for metrics and flags."""

# Each metric's label, unit and significant digits.
METRICS = {
    "frequency_nadir_hz": ("Frequency nadir", "Hz", 6),
    "frequency_peak_hz": ("Frequency peak", "Hz", 6),
    "frequency_final_error_hz": ("Final frequency error", "Hz", 3),
    "rocof_hz_per_s": ("Rate of change of frequency", "Hz/s", 3),
    "settling_time_s": ("Settling time", "s", 4),
    "frequency_settling_time_s": ("Frequency settling time", "s", 4),
    "voltage_settling_time_s": ("Voltage settling time", "s", 4),
    "settled": ("Settled by the end", "", 1),
    "voltage_min_pu": ("Lowest bus voltage", "p.u.", 5),
    "voltage_max_pu": ("Highest bus voltage", "p.u.", 5),
    "sharing_error_pu": ("Sharing error", "p.u.", 3),
    "sharing_error_relative": ("Relative sharing error", "", 3),
    "dispatch_cost": ("Mean dispatch cost", "", 6),
    "dispatch_optimal_cost": ("Mean optimal cost", "", 6),
    "dispatch_cost_gap": ("Cost above the optimum", "", 3),
    "messages_sent": ("Messages sent", "", 12),
    "deadlines_missed": ("Deadlines missed", "", 12),
    "samples_flagged": ("Samples flagged", "", 12),
    "spectral_radius": ("Spectral radius", "", 4),
    "gain": ("Gain", "", 4),
}
HEADLINE = (
    "frequency_nadir_hz",
    "frequency_peak_hz",
    "rocof_hz_per_s",
    "settling_time_s",
    "voltage_min_pu",
    "voltage_max_pu",
    "sharing_error_pu",
    "deadlines_missed",
)
FLAGS = {
    "voltage_infeasible": "No common input keeps every unit inside the voltage band.",
    "demand_above_capacity": "The demand is above what the grid-following units can give.",
    "demand_below_capacity": "The demand is below the least that the grid-following units give.",
    "voltage_deadline": "The voltage solve did not finish within the hold time.",
    "dispatch_deadline": "The dispatch solve did not finish within the hold time.",
    "voltage_unconverged": "The voltage solve reached its limit of iterations.",
    "dispatch_unconverged": "The dispatch solve reached its limit of iterations.",
    "cut_off": "Some agents could not exchange messages with the rest.",
}


def metric_label(key: str) -> tuple[str, str, int]:
    return METRICS.get(key, (key, "", 6))
