import json

import numpy as np

from patrecon.cli import main
from patrecon.jobs import demo


def test_the_papers_experiment_at_a_small_size(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(demo, "PAPER_ERRORS", {300: demo.PAPER_ERRORS[8122]})
    monkeypatch.setattr(demo, "ITERATIONS", 1)
    monkeypatch.setattr("patrecon.plots.comparison.save_figure", lambda *_: None)
    assert main(["demo", "--paper", "--max-frequency", "4", "-o", str(tmp_path), "--threads", "1"]) == 0
    (mesh,) = json.loads((tmp_path / "report.json").read_text())["meshes"]
    (error,) = mesh["errors"]["coupled"]
    assert 0 < error < 0.4 and np.isclose(mesh["triangles"], 300, rtol=0.15)
    assert f"{error:.4f}  0.1406" in capsys.readouterr().out
