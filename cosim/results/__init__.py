"""A run's results: the tables, the metrics, the plots and the reports."""

from cosim.results.folder import protect_input
from cosim.results.recorder import Recorder
from cosim.results.report.sweep import write_sweep_report
from cosim.results.result import Result, load_result

__all__ = ["Recorder", "Result", "load_result", "protect_input", "write_sweep_report"]
