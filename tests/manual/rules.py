"""How the manual's code is made small, and which of it cannot run here.

A page's blocks run in order in one empty folder, which holds what `inputs.py` lists for that page.

- `toml` is saved, under the name in a first line such as `# scan.toml`, and read as a setup.
- `python` runs in one namespace for the page, after the replacements of `SMALLER_PYTHON`.
  A block that uses mpi4py runs as a script under `mpiexec` instead.
- `sh` runs a command at a time: skipped if `LEFT_OUT` gives a reason, or else changed by `SMALLER_COMMANDS`.
- `text` is output, not code. Any other block, and any program but those of `PROGRAMS`, fails.
"""

import re

LANGUAGES = ("sh", "python", "toml", "text")
PROGRAMS = r"(\w+=\S* )*(time )?(mpiexec -n \d )?(patrecon|python) "

LEFT_OUT = {
    r"^\./run (demo|test)$": "it installs, so .ci/run calls it itself",
    r"^(pip install|source \.venv/)": "it changes the environment; .ci/run installs the extras and a wheel",
    r"^(pytest|\.ci/run)\b": "it would run the tests inside themselves",
    r"--backend gpu": "it needs a CUDA device",
    r"--specfem|--devito-python|--baseline-python": "it needs another solver's build, or another release",
    r"calibrate bowl": "a fit in 3D takes minutes",
    r"cortex-[23]d": "summing its series takes minutes",
    r"SCANS/": "it needs a public scan",
}

_SOLVES = r"patrecon (demo|simulate|reconstruct|compare|info \S+\.toml)\b"

# Each is a pattern and its replacement. Of an option given twice, the last counts.
SMALLER_COMMANDS = [
    (r"(patrecon demo .*--paper.*)", r"\1 --max-frequency 4"),  # its sound speed is 1
    (rf"({_SOLVES}(?!.*--paper).*)", r"\1 --max-frequency 1e5"),
    (r"(patrecon (reconstruct|compare) (?!.*(time-reversal|backprojection|delay-and-sum)).*)", r"\1 --iterations 1"),
    (r"(patrecon dataset .*)", r"\1 --count 2"),
    (r"(patrecon verify.*) --full", r"\1"),
    (r"(benchmarks.kernel(\.py)?) .*", r"\1 scan.toml"),
    (r"(benchmarks.methods(\.py)?) \S+ \S+(.*)", r"\1 scan.toml scan.npz\3 --iterations 1"),
    (r"(benchmarks\.peers.*)", r"\1 --solvers patrecon --cases water-2d --frequencies 1e5 --points 1 --repeats 1"),
]

SMALLER_PYTHON = [
    (r"max_frequency=[\d.]+e[5-9]", "max_frequency=1e5"),
    (r"\b(iterations|iter_lim)=\d+", r"\1=1"),
]


def shrink_studies(monkeypatch):
    """What no option makes small: `verify` runs one study, and `demo` two iterations and one small paper's mesh."""
    from patrecon.jobs import demo, paper
    from patrecon.verification import runner

    monkeypatch.setattr(runner, "STUDIES", {"energy": runner.STUDIES["energy"]})
    monkeypatch.setattr(demo, "ITERATIONS", 2)
    monkeypatch.setattr(paper, "ITERATIONS", 2)
    monkeypatch.setattr(paper, "PAPER_ERRORS", {300: paper.PAPER_ERRORS[8122]})


def reason_to_skip(command):
    return next((reason for pattern, reason in LEFT_OUT.items() if re.search(pattern, command)), None)


def smaller(text, replacements):
    for pattern, replacement in replacements:
        text = re.sub(pattern, replacement, text)
    return text
