"""`report.json`, the figures of a comparison in a form that scripts can read."""

import json
import os
from collections.abc import Mapping
from typing import Any

from patrecon.files.access.atomic import atomic_write
from patrecon.files.access.stamp import stamp
from solvers.parallel.world import once


@once
def save_report(report: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    """Write `report` with the format's and the product's version, whole or not at all."""
    text = json.dumps({**stamp(""), **report}, indent=2, allow_nan=False)
    with atomic_write(path) as temporary, open(temporary, "w", encoding="utf-8") as file:
        file.write(text + "\n")
