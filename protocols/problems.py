"""What a check finds."""

from dataclasses import dataclass
from typing import Literal

from protocols.document import Position, number_of
from protocols.program import Program

Severity = Literal["error", "confirm", "warning"]


@dataclass(frozen=True)
class Problem:
    severity: Severity
    message: str  # the cause and the fix
    position: Position = ()  # empty for the protocol as a whole
    step: str = ""
    fix: str = ""  # a sentence that may take the step's place

    @property
    def path(self) -> str:
        return number_of(self.position)

    def __str__(self) -> str:
        return f"step {self.path} ({self.step[:100]}): {self.message}" if self.position else self.message


@dataclass(frozen=True)
class Checked:
    program: Program | None  # None if there is an error
    problems: tuple[Problem, ...]

    @property
    def confirmations(self) -> list[str]:
        """What a person must agree to before the start."""
        return [str(problem) for problem in self.problems if problem.severity == "confirm"]

    def require(self) -> Program:
        if self.program is None:
            raise ValueError(
                "\n".join(str(problem) for problem in self.problems if problem.severity == "error")
            )
        return self.program
