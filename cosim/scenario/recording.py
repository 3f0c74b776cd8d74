"""Which columns a run records: the patterns of `simulation.record`."""

import re
from collections import defaultdict
from collections.abc import Sequence
from fnmatch import translate
from functools import cached_property

from cosim.errors import InputError
from cosim.messages import Problem, fold, listed, nearest, sentence, shown
from cosim.scenario.tables import Tables

_MOST_HINTS = 10  # as each searches all the columns


class _Names:
    """The columns after `time`, to be searched."""

    def __init__(self, columns: Sequence[str]) -> None:
        self._all = dict.fromkeys(columns)
        self._of: dict[str, list[str]] = defaultdict(list)
        for column in columns:
            self._of[column.rpartition(".")[0]].append(column)

    def has_component_of(self, pattern: str) -> bool:
        return pattern.rpartition(".")[0] in self._of

    def matching(self, pattern: str) -> list[str]:
        """The columns that a shell-style pattern stands for.

        The name of a column or of a component is taken as it is, whatever characters it has.
        Letter case and stray spaces count only if the pattern matches something with them.
        """
        if found := self._exactly(pattern):
            return found
        loose, spellings = self._folded
        return [column for name in loose._exactly(fold(pattern)) for column in spellings[name]]

    def _exactly(self, pattern: str) -> list[str]:
        if pattern in self._all:
            return [pattern]
        owner, _, signal = pattern.rpartition(".")
        if owner in self._of:
            fits = re.compile(translate(signal)).match
            return [column for column in self._of[owner] if fits(column, len(owner) + 1)]
        return list(filter(re.compile(translate(pattern)).match, self._all))

    @cached_property
    def _folded(self) -> tuple["_Names", dict[str, list[str]]]:
        """The names without their case and stray spaces, and the columns that each stands for."""
        spellings = defaultdict(list)
        for column in self._all:
            spellings[fold(column)].append(column)
        return _Names(list(spellings)), spellings

    def hint(self, pattern: str) -> str:
        """What to write in place of a pattern that matches nothing."""
        if re.search(r"\.\S+\s*[,;\s].*\.", pattern):
            return '; give each pattern apart, as in ["*.V", "*.omega"]'
        if whole := next(filter(self.matching, (f"{pattern}.*", f"*.{pattern}")), None):
            return f"; did you mean {shown(whole)}?"
        owner, _, signal = pattern.rpartition(".")
        if theirs := self.matching(f"{owner}.*"):
            signals = dict.fromkeys(column.rpartition(".")[2] for column in theirs)
            near = nearest(signal, signals)
            guess = f"; did you mean {shown(f'{owner}.{near}')}?" if near else ""
            return f", as {shown(owner)} has only {listed(signals, most=20)}{guess}"
        alike = self.matching(f"*.{signal}") or list(self._all)
        if near := nearest(pattern, alike):
            return f"; did you mean {shown(near)}?"
        return f"; there are {listed(map(shown, alike), most=3)}"


def choose(patterns: Sequence[str], columns: Sequence[str]) -> tuple[list[str], list[Problem]]:
    """Those of the columns after `time` that are recorded, and the faults of the patterns.

    Each pattern adds its columns, or after a "!" takes them out. If the first takes out, it does
    so from all of them.
    """
    names, chosen = _Names(columns), set[str]()
    faults: list[str] = []
    for number, typed in enumerate(patterns):
        excludes = typed.lstrip().startswith("!") and not names.has_component_of(typed)
        pattern = typed.lstrip()[1:] if excludes else typed
        found = names.matching(pattern)
        if fold(pattern) == "time":
            faults += [f"has {shown(typed)}, but time is always recorded"] * excludes
        elif not found:
            hint = names.hint(pattern) if len(faults) < _MOST_HINTS else ""
            faults.append(f"has {shown(typed)}, which matches no column{hint}")
        if excludes and not number:
            chosen.update(columns)
        (chosen.difference_update if excludes else chosen.update)(found)
    problems = [Problem(("simulation", "record"), text) for text in faults]
    return [column for column in columns if column in chosen], problems


def recorded(scenario: Tables, columns: Sequence[str]) -> list[str]:
    """Those of a run's columns, which start with `time`, that its scenario records."""
    if scenario.simulation.record is None:
        return list(columns)
    chosen, problems = choose(scenario.simulation.record, columns[1:])
    if problems:
        where = f"{scenario.name}: simulation.record"
        raise InputError([sentence(f"{where} {problem.text}") for problem in problems])
    return [columns[0], *chosen]
