"""The results as a JSON table and as a plot of error against time."""

import json
import platform
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

TARGETS = (0.01, 0.001)

_STYLES = {"patrecon": "C3o-", "patrecon-mesh": "C3x:", "SPECFEM2D": "C0s-", "Devito": "C2^-", "k-space": "C7D-"}


@dataclass(frozen=True)
class Point:
    """One solve. The error is the relative L2 error of all the traces."""

    case: str
    solver: str
    setting: str
    error: float
    wall_seconds: float
    cpu_seconds: float

    def __str__(self) -> str:
        times = f"{self.wall_seconds:7.2f} s wall {self.cpu_seconds:7.2f} s CPU"
        return f"{self.case:14} {self.solver:10} {self.error:9.4%} {times}  {self.setting}"


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else []
    return names[0] if names else platform.processor() or platform.machine()


@dataclass
class Report:
    """All that one run measured. `timed` says, for each solver, what its seconds include."""

    matrix_product_gflops: float
    timed: dict[str, str]
    processor: str = field(default_factory=_processor)
    points: list[Point] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def curves(self) -> dict[str, dict[str, list[Point]]]:
        """The points by case, then by solver."""
        curves: dict[str, dict[str, list[Point]]] = {}
        for point in self.points:
            curves.setdefault(point.case, {}).setdefault(point.solver, []).append(point)
        return curves

    def seconds_to_reach(self, error: float) -> dict[str, dict[str, float | None]]:
        """By case and solver, the wall time of the fastest solve at least this accurate, or None."""
        return {
            case: {
                solver: min((point.wall_seconds for point in points if point.error <= error), default=None)
                for solver, points in solvers.items()
            }
            for case, solvers in self.curves().items()
        }

    def save_table(self, path: Path) -> None:
        reached = {str(error): self.seconds_to_reach(error) for error in TARGETS}
        path.write_text(json.dumps(asdict(self) | {"seconds_to_reach": reached}, indent=2) + "\n")

    def save_plot(self, path: Path) -> None:
        curves = self.curves()
        figure = Figure(figsize=(1.5 + 4.2 * len(curves), 4.2), layout="constrained")
        panels = figure.subplots(1, len(curves), sharey=True, squeeze=False)[0]
        for axes, (case, solvers) in zip(panels, curves.items(), strict=True):
            for error in TARGETS:
                axes.axhline(100 * error, color="0.7", linestyle=":")
            for solver, points in solvers.items():
                seconds, errors = [point.wall_seconds for point in points], [100 * point.error for point in points]
                axes.loglog(seconds, errors, _STYLES[solver], label=solver)
            axes.set(title=case, xlabel="Wall time on one thread (s)")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
                axis.set_minor_formatter(NullFormatter())
            axes.legend(frameon=False)
        panels[0].set_ylabel("Trace error (%)")
        yardstick = f"float32 matrix product at {self.matrix_product_gflops:.0f} GFLOP/s"
        figure.suptitle(f"{self.processor}, {yardstick}", fontsize="medium")
        figure.savefig(path, dpi=130)
