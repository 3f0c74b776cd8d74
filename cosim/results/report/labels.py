"""The words that the reports use for the metrics."""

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
    "spectral_radius": ("Spectral radius", "", 6),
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


def metric_label(key: str) -> tuple[str, str, int]:
    return METRICS.get(key, (key, "", 6))
