"""What a study is given, and what it hands back."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypedDict


class Machine(TypedDict):
    """Where waves are computed."""

    backend: str
    threads: int | None


@dataclass(frozen=True)
class Check:
    """A measured value, and the bound that it must not pass. NaN fails."""

    name: str
    value: float
    bound: float
    at_least: bool = False

    @property
    def passed(self) -> bool:
        return bool(self.value >= self.bound if self.at_least else self.value <= self.bound)


@dataclass(frozen=True)
class Findings:
    """What a study ran, in words; its checks; titled tables, whose rows share their keys; its figures."""

    summary: str
    checks: list[Check]
    tables: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    figures: list[Path] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        """A study that checked nothing has failed."""
        return bool(self.checks) and all(check.passed for check in self.checks)
