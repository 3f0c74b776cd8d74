"""Work on a scenario that is done once, as it is immutable and a large one is slow to walk."""

import weakref
from collections.abc import Callable
from functools import wraps
from typing import TypeVar

from cosim.scenario.tables import Tables

_T = TypeVar("_T")


def once(function: Callable[[Tables], _T]) -> Callable[[Tables], _T]:
    """Keep the answer while the scenario lives. It must not be changed, nor hold the scenario."""
    answers: dict[int, _T] = {}  # by identity, since a hash would walk it too

    @wraps(function)
    def remembered(scenario: Tables) -> _T:
        if id(scenario) not in answers:
            answers[id(scenario)] = function(scenario)
            weakref.finalize(scenario, answers.pop, id(scenario), None)
        return answers[id(scenario)]

    return remembered
