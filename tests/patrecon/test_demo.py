import json

import numpy as np
import pytest

from patrecon.cli import main
from patrecon.jobs import demo, paper


@pytest.mark.exhaustive
def test_the_demo_makes_its_case_on_a_smaller_head(tmp_path, monkeypatch):
    """The bone, the vessels and the band are those of the full size."""
    monkeypatch.setattr(demo, "RADIUS", 0.045)
    assert main(["demo", "-o", str(tmp_path), "--threads", "1"]) == 0
    report = json.loads((tmp_path / "report.json").read_text())
    coupled = report["errors"]["coupled"][-1]
    assert coupled <= 0.08
    assert min(*report["errors"]["acoustic"], report["backprojection_error"]) >= 3 * coupled
    assert report.keys() >= {"format_version", "method", "residuals", "psnr", "ssim", "setup"}
    assert (tmp_path / "comparison.png").stat().st_size


def test_the_papers_experiment_at_a_small_size(tmp_path, monkeypatch, capsys):
    """So low a band blurs the head. The image must be as good as the truth itself, cut to that band."""
    monkeypatch.setattr(paper, "PAPER_ERRORS", {300: paper.PAPER_ERRORS[8122]})
    monkeypatch.setattr(paper, "ITERATIONS", 2)
    monkeypatch.setattr("patrecon.plots.comparison.save_figure", lambda *_: None)
    assert main(["demo", "--paper", "--max-frequency", "4", "-o", str(tmp_path), "--threads", "1"]) == 0
    (mesh,) = json.loads((tmp_path / "report.json").read_text())["meshes"]
    first, second = mesh["errors"]["coupled"]
    assert f"{first:.4f}  0.1406" in capsys.readouterr().out and np.isclose(mesh["triangles"], 300, rtol=0.15)

    setup = paper.paper_setup(4)
    power = np.abs(np.fft.fft2(setup.initial_pressure(setup.image.points).reshape(setup.image.shape))) ** 2
    frequencies = np.fft.fftfreq(len(power), setup.image.pixel)
    blur = np.sqrt(power[np.hypot(frequencies, frequencies[:, None]) > 4].sum() / power.sum())
    assert second < first < blur
