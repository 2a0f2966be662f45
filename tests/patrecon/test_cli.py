import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import patrecon
from patrecon.cli import main
from solvers.support.errors import SolverError

WATER = """
[medium]
sound_speed = 1500
[sensors]
layout = "ring"
count = 48
radius = 0.014
[acquisition]
sampling_rate = 2e6
samples = 48
[solver]
max_frequency = 3e5
[image]
x = [-0.006, 0.008]
y = [-0.007, 0.005]
pixel = 1e-3
"""
SOURCE = '[[source]]\nshape = "gaussian"\ncenter = [0.002, -0.001]\nwidth = 0.002\n'
BONE = """
[[region]]
shape = "circle"
center = [-0.008, 0.002]
radius = 0.004
sound_speed = 2800
shear_speed = 1550
density = 1850
"""
ITERATE = "reconstruct scan.toml traces.npz --method least-squares --iterations 3 --noise 0"


@pytest.fixture(scope="module")
def traces(tmp_path_factory):
    (path := tmp_path_factory.mktemp("scan") / "scan.toml").write_text(WATER + SOURCE + BONE)
    return patrecon.simulate(patrecon.read_setup(path), threads=1)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, traces):
    """Runs a command in a folder that holds scan.toml and its traces.npz, and gives what it printed."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scan.toml").write_text(WATER + SOURCE + BONE)
    traces.save("traces.npz")

    def run(command, status=0):
        found = main(command.split() + ([] if command.startswith("init") else ["--threads", "1"]))
        printed = "".join(capsys.readouterr())
        assert found == status, printed
        return printed

    return run


def test_simulate_adds_seeded_noise_and_records_the_frequency_given(run, traces):
    run("simulate scan.toml -o new/noisy.mat --snr 20 --seed 4 --max-frequency 3e5")
    noisy = patrecon.read_traces("new/noisy.mat")
    assert np.std(noisy.pressure - traces.pressure) / np.sqrt(np.mean(traces.pressure**2)) == pytest.approx(0.1, 0.1)
    assert "--max-frequency 300000" in noisy.setup_text


def test_reconstruct_finds_the_source_and_leaves_no_checkpoint(run, tmp_path):
    run(f"{ITERATE} -o image.npz")
    image = patrecon.read_image("image.npz")
    row, column = np.unravel_index(image.values.argmax(), image.values.shape)
    assert (image.x[column], image.y[row]) == pytest.approx((0.002, -0.001)) and len(image.residuals) == 3
    assert {path.name for path in tmp_path.iterdir()} == {"scan.toml", "traces.npz", "image.npz"}


def test_resume_after_ctrl_c_reaches_the_same_image(run, monkeypatch, tmp_path):
    from patrecon.methods.checkpoint import Checkpoint

    def save_then_stop(self, state, save=Checkpoint.save):
        save(self, state)
        if len(state.residuals) == 2:
            raise KeyboardInterrupt

    run(f"{ITERATE} -o whole.npz")
    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "save", save_then_stop)
        assert "--resume" in run(f"{ITERATE} -o parts.npz", 130)
        assert "changed" in run(f"{ITERATE} -o parts.npz --resume --model acoustic", 2)
        run(f"{ITERATE} -o parts.npz --resume")  # starting afresh would be stopped again
    np.testing.assert_allclose(np.load("parts.npz")["image"], np.load("whole.npz")["image"], atol=1e-6)
    assert not list(tmp_path.glob("*.checkpoint"))


def test_all_frames_are_reconstructed_in_one_run(run, tmp_path, traces):
    np.save("frames.npy", np.stack([traces.pressure, -2 * traces.pressure]))
    (tmp_path / "all.toml").write_text(WATER + '[data]\naxes = ["frame", "sensor", "time"]\nframe = "all"')
    run("reconstruct all.toml frames.npy -o image.nii.gz --method backprojection")
    first, second = (patrecon.read_image(f"image-frame{n}.nii.gz").values for n in (0, 1))
    assert first.max() > 0.3
    np.testing.assert_allclose(second, -2 * first, atol=1e-5)


def test_compare_reports_errors_that_match_its_images(run, tmp_path):
    assert "SSIM" in run("compare scan.toml traces.npz -o both --method least-squares --iterations 4 --noise 0")
    report = json.loads((tmp_path / "both" / "report.json").read_text())
    for model in ("coupled", "acoustic"):
        saved = np.load(f"both/{model}.npz")
        truth = np.exp(-((saved["x"] - 0.002) ** 2 + (saved["y"][:, None] + 0.001) ** 2) / 8e-6)
        assert report["errors"][model][-1] == pytest.approx(
            np.linalg.norm(saved["image"] - truth) / np.linalg.norm(truth)
        )
        assert report["psnr"][model] == pytest.approx(-10 * np.log10(np.mean((saved["image"] - truth) ** 2)), abs=0.01)
    assert report["format_version"] == 1 and report["residuals"]["coupled"][-1] < report["residuals"]["acoustic"][-1]
    assert (tmp_path / "both" / "comparison.png").read_bytes().startswith(b"\x89PNG")


def test_compare_without_a_truth_gives_the_residual_and_warns_in_a_plain_line(run, tmp_path, monkeypatch):
    monkeypatch.setattr("patrecon.plots.images.draw_image", lambda _: Figure())  # drawn by the test above
    (tmp_path / "water.toml").write_text(WATER)
    printed = run("compare water.toml traces.npz -o both --method backprojection -q")
    assert "patrecon: warning: the setup has no solid" in printed and "UserWarning" not in printed
    report = json.loads((tmp_path / "both" / "report.json").read_text())
    assert report["errors"]["coupled"] == [] and report["ssim"]["coupled"] is None
    assert 0 < report["residuals"]["coupled"][0] < 1


def test_info_describes_and_draws_data_and_setups(run, tmp_path):
    assert "48 x 48" in run("info traces.npz")
    printed = run("info scan.toml")
    assert "15 x 13 pixels of 1 mm" in printed and "Memory" in printed
    (tmp_path / "bad.toml").write_text(WATER + BONE.replace("-0.008", "-0.012"))
    assert "in a solid" in run("info bad.toml", 2)
    assert {path.name for path in tmp_path.glob("*.png")} == {"traces-info.png", "scan-info.png", "bad-info.png"}


@pytest.mark.parametrize(("example", "dimension"), [("skull", 2), ("skull-3d", 3), ("measured", 2)])
def test_init_writes_a_setup_that_loads_and_never_overwrites(run, example, dimension):
    run(f"init mine --example {example}")
    assert patrecon.read_setup("mine.toml").dimension == dimension
    assert "already exists" in run("init mine.toml", 2)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("simulate none.toml -o out.npz", "none.toml: no such file"),
        ("simulate traces.npz -o out.npz", "not a text file"),
        ("simulate scan.toml -o out.txt", "extension"),
        ("simulate scan.toml -o scan.toml/out.npz", "cannot write"),
        ("simulate scan.toml -o out.npz --max-frequency 0.3", "in Hz"),
        ("reconstruct scan.toml traces.npz -o traces.npz", "would replace the input"),
        ("reconstruct scan.toml traces.npz -o out.npz --method neuman", "did you mean 'neumann'"),
        ("compare scan.toml traces.npz -o traces.npz", "name a folder"),
        ("demo -o traces.npz", "name a folder"),
    ],
)
def test_bad_input_exits_with_one_line_before_any_meshing(run, monkeypatch, command, message):
    monkeypatch.setattr("patrecon.scanner.domains.domain.Mesher.__init__", lambda *_, **__: pytest.fail("meshed"))
    printed = run(command, 2)
    assert message in printed and printed.count("\n") == 1


@pytest.mark.parametrize(
    ("failure", "message"), [(SolverError("the field blew up"), "blew up"), (OSError(28, "No space left"), "No space")]
)
def test_a_failed_run_ends_with_one_line(run, monkeypatch, failure, message):
    def fail(*_):
        raise failure

    monkeypatch.setattr("patrecon.scanner.operators.Operators.record", fail)
    printed = run("simulate scan.toml -o out.npz", 1)
    assert message in printed and printed.count("\n") == 1


def test_verify_fails_when_a_study_does(run, monkeypatch):
    monkeypatch.setattr("patrecon.cli.verify.verify", lambda directory, *, full, backend, threads: full)
    run("verify", 1)
    run("verify --full", 0)
