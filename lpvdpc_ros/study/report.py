"""What an experiment hands back, and its Markdown."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

#: Wraps an experiment's list of cases, to show progress while they are gone through.
Track = Callable[[Sequence[Any]], Iterable[Any]]


class Claim(NamedTuple):
    """What the paper says, what we found, and whether that bears it out."""

    paper: str
    ours: str
    reproduced: bool


class Table(NamedTuple):
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return "\n".join([self.caption, "", *(f"| {' | '.join(line)} |" for line in lines)])


@dataclass(frozen=True)
class Outcome:
    """One experiment's results. `figure` is a matplotlib figure, if it has one."""

    table: Table
    claims: Sequence[Claim] = ()
    figure: Any = None


def claims_table(outcomes: Iterable[Outcome]) -> Table:
    """Put our figures beside the paper's claims."""
    rows = [
        (claim.paper, claim.ours, "yes" if claim.reproduced else "NO")
        for outcome in outcomes
        for claim in outcome.claims
    ]
    return Table("The paper's claims:", ("The paper says", "We find", "Reproduced"), rows)
