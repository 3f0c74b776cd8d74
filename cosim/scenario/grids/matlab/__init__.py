"""The part of MATLAB that case files use. Text is interpreted here, and never executed."""

from cosim.scenario.grids.matlab.interpreter import evaluate
from cosim.scenario.grids.matlab.tokens import MatlabError

__all__ = ["MatlabError", "evaluate"]
