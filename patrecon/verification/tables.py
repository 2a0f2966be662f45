"""The studies' results as `report.md` and `report.json`."""

from collections.abc import Mapping
from dataclasses import asdict
from math import isfinite
from pathlib import Path
from typing import Any

from patrecon.files.access.atomic import atomic_write
from patrecon.files.access.stamp import FORMAT_VERSION
from patrecon.files.report import save_report
from patrecon.support.version import __version__
from patrecon.verification.study import Findings


def save_tables(
    folder: Path, results: Mapping[str, Findings | None], seconds: Mapping[str, float], *, full: bool, backend: str
) -> None:
    """Write both reports. A study whose findings are None has not ended, and does not count as passed."""
    ended = {name: findings for name, findings in results.items() if findings is not None}
    studies = {name: _record(findings) | {"seconds": seconds[name]} for name, findings in ended.items()}
    unfinished = [name for name in results if name not in ended]
    passed = not unfinished and all(findings.passed for findings in ended.values())
    report = {"full": full, "backend": backend, "passed": passed, "unfinished": unfinished, "studies": studies}
    save_report(_finite(report), folder / "report.json")

    overview = [
        {
            "study": name,
            "verdict": _verdict(findings.passed) if findings else "unfinished",
            "seconds": seconds.get(name),
        }
        for name, findings in results.items()
    ]
    sizes = "The paper's sizes" if full else "Reduced sizes"
    blocks = ["# Verification", f"{sizes}, backend `{backend}`, patrecon {__version__}, format {FORMAT_VERSION}."]
    blocks.append(_table(overview))
    for name, findings in ended.items():
        checks = [
            {
                "check": check.name,
                "measured": check.value,
                "must be": f"at {'least' if check.at_least else 'most'} {check.bound:.3g}",
                "verdict": _verdict(check.passed),
            }
            for check in findings.checks
        ]
        blocks += [f"## {name.capitalize()}", findings.summary, _table(checks)]
        blocks += [f"### {title}\n\n{_table(rows)}" for title, rows in findings.tables.items()]
        blocks += [f"![{figure.stem}]({figure.name})" for figure in findings.figures]
    with atomic_write(folder / "report.md") as temporary:
        temporary.write_text("\n\n".join(filter(None, blocks)) + "\n", encoding="utf-8")


def _record(findings: Findings) -> dict[str, Any]:
    return {
        "passed": findings.passed,
        "summary": findings.summary,
        "checks": [asdict(check) | {"passed": check.passed} for check in findings.checks],
        "tables": findings.tables,
        "figures": [figure.name for figure in findings.figures],
    }


def _finite(value: Any) -> Any:
    """With None for the numbers that JSON cannot hold."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value


def _table(rows: list[dict[str, Any]]) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(list(row.values()) for row in rows)] if rows else []
    return "\n".join(f"| {' | '.join(map(_cell, line))} |" for line in lines)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.2e}" if 0 < abs(value) < 0.1 else f"{value:.4g}"
    return "" if value is None else str(value)


def _verdict(passed: bool) -> str:
    return "passed" if passed else "**FAILED**"
