"""The runs that are still to do, as both kinds of scheduler see them."""

from collections.abc import Callable
from dataclasses import dataclass

from cosim.batch.jobs import Job, Outcome, Reply
from cosim.batch.study import Study
from cosim.errors import InputError
from cosim.scenario import Scenario


@dataclass(frozen=True)
class Work:
    study: Study
    runs: list[int]
    timeout: float | None
    signals: bool
    record: Callable[[int, Outcome], None]

    def scenario(self, run: int) -> Scenario | None:
        """A run's scenario. One that is invalid is recorded as such, and gives None."""
        try:
            return self.study.case(run)
        except InputError as error:
            for found in self.study.inputs_of(self.study.scenario):
                found.check()
            label = f"{self.study.scenario.name}: "
            problems = (problem.removeprefix(label) for problem in error.problems)
            self.record(run, Outcome("invalid", " ".join(problems)))
            return None

    def job(self, scenario: Scenario) -> Job:
        return Job(scenario, self.timeout, self.signals)

    def finish(self, run: int, reply: Reply) -> None:
        assert isinstance(reply, Outcome)
        self.record(run, reply)
