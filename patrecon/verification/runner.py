"""Running the studies in turn."""

import logging
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from patrecon.verification import anisotropy, convergence, energy, loss, ring, spectra, stability
from patrecon.verification.study import Findings, Machine
from patrecon.verification.tables import save_tables
from solvers.parallel.world import processes
from solvers.stepping.wave import check_options
from solvers.support.errors import InputError, SolverError

STUDIES: dict[str, Callable[[Path, bool, Machine], Findings]] = {
    "spectra": spectra.study,
    "energy": energy.study,
    "convergence": convergence.study,
    "anisotropy": anisotropy.study,
    "ring": ring.study,
    "loss": loss.study,
    "stability": stability.study,
}

log = logging.getLogger("patrecon")


def verify(
    folder: str | os.PathLike[str],
    *,
    full: bool = False,
    studies: Sequence[str] | None = None,
    backend: str = "cpu",
    threads: int | None = None,
) -> bool:
    """Run the paper's accuracy and stability studies, and return whether all of them pass.

    Args:
        folder: Gets the figures, ``report.md`` and ``report.json``, brought up to date as each study ends.
        full: Use the paper's sizes and final times.
        studies: Some of ``"spectra"``, ``"energy"``, ``"convergence"``, ``"anisotropy"``, ``"ring"``,
            ``"loss"`` and ``"stability"``. By default, all.
        backend: ``"cpu"``, ``"numpy"`` or ``"gpu"``.
        threads: By default, all cores.
    """
    names = list(STUDIES if studies is None else [studies] if isinstance(studies, str) else studies)
    if not names or not set(names) <= set(STUDIES):
        raise InputError(f"studies must be some of {', '.join(STUDIES)}, not {studies!r}")
    check_options("float64", backend, threads)
    if processes().size > 1:
        raise InputError("verify runs on one process: start it without mpiexec")
    folder, machine = Path(folder), Machine(backend=backend, threads=threads)
    results: dict[str, Findings | None] = dict.fromkeys(names)
    seconds: dict[str, float] = {}
    save_tables(folder, results, seconds, full=full, backend=backend)
    for name in list(results):
        start = time.perf_counter()
        try:
            findings = STUDIES[name](folder, full, machine)
        except SolverError as error:
            findings = Findings(f"The computation failed: {error}.", [])
        results[name], seconds[name] = findings, time.perf_counter() - start
        save_tables(folder, results, seconds, full=full, backend=backend)
        if findings.passed:
            log.info("%s: passed, in %.0f s", name, seconds[name])
        else:
            failed = [f"{c.name} is {c.value:.3g}, against {c.bound:.3g}" for c in findings.checks if not c.passed]
            log.warning("%s: FAILED. %s", name, "; ".join(failed) or findings.summary)
    log.info("Wrote %s", folder / "report.md")
    return all(findings is not None and findings.passed for findings in results.values())
