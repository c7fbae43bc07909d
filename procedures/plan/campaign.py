"""A procedure and a bench, read, checked against each other and expanded to a plan."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ivbench.instruments.roles import Smu
from ivbench.procedures.files.actions import Sweep
from ivbench.procedures.files.bench_file import AnyPath, BenchFile, load_bench
from ivbench.procedures.files.lamp_table import LampTable
from ivbench.procedures.files.procedure import Procedure
from ivbench.procedures.files.schema import refusal, validate
from ivbench.procedures.plan.duration import with_durations
from ivbench.procedures.plan.feasibility import find_problems
from ivbench.procedures.plan.steps import LIT_CURRENT, Step, Visit, list_steps, list_visits
from ivbench.storage.yaml_file import Document, read_yaml


@dataclass(frozen=True)
class Campaign:
    """`steps` is the plan, and `seconds` its estimated duration."""

    document: Document
    procedure: Procedure
    bench: BenchFile
    lamp_table: LampTable | None
    visits: list[Visit]
    steps: list[Step]

    @property
    def seconds(self) -> float:
        return sum(step.seconds for step in self.steps)

    @property
    def longest_seconds(self) -> float:
        """The duration if each step that chooses its own measurements takes all the time that it may."""
        return self.seconds + sum(step.spare_seconds for step in self.steps)

    def remarks(self) -> Iterator[str]:
        """What the run will do that the list of steps doesn't make plain."""
        in_the_dark = (
            step for step in self.steps if isinstance(step.action, Sweep) and step.action.ends_at_voc
        )
        for end in dict.fromkeys(step.dark_end for step in in_the_dark if step.dark_end):
            why = (
                "about the current that the cell gives in the brightest light"
                if end == LIT_CURRENT
                else f"{end}, a guess at the current that the cell would give in the light"
            )
            yield f"In the dark, voc means {why}, or a limit if sooner. To go further, give a voltage."
        if self.bench.drivers.switch is not None and not self.procedure.pixels:
            yield "The procedure lists no pixels, so the switch's lowest channel is measured."

    def require_feasible(self, smu: Smu) -> None:
        """Worth asking again once the SMU has said which model of its family it is."""
        problems = list(find_problems(self.procedure, self.visits, self.bench, self.lamp_table, smu))
        if problems:
            raise refusal(self.document.describe(*problem) for problem in problems)


def plan_campaign(path: AnyPath, bench: BenchFile, lamp_table: LampTable | None) -> Campaign:
    """Raises InputError, with a line for each thing that this bench can't or mustn't do."""
    document = read_yaml(Path(path))
    procedure = validate(Procedure, document)
    visits = list_visits(procedure, bench.settings, document)
    campaign = Campaign(document, procedure, bench, lamp_table, visits, [])
    campaign.require_feasible(bench.drivers.smu)
    campaign.steps.extend(with_durations(list_steps(visits, procedure), procedure, bench, lamp_table))
    return campaign


def check(procedure: AnyPath, bench: AnyPath) -> Campaign:
    """Validate both files, and list the steps with their durations. Opens no instrument.

    Parameters
    ----------
    procedure, bench : path
        The two YAML files.

    Returns
    -------
    Campaign
        With its `steps`, and its estimated `seconds` and `longest_seconds`.

    Raises
    ------
    InputError
        With a line for each problem, which names the file, the line and the key.
    """
    bench_file = load_bench(bench)
    return plan_campaign(procedure, bench_file, bench_file.lamp_table())
