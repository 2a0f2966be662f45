"""iThera scans: a real one beside its authors' own conversion, and small ones written here."""

import base64

import h5py
import numpy as np
import pytest

import patrecon as pat
from patrecon.cli import main
from patrecon.files import describe_file

COUNTS = np.random.default_rng(0).integers(0, 4096, (5, 4, 12), dtype="<u2")
RESPONSE = np.array([0, 0, 0.5, 1, -0.5, 0])


def write_scan(folder, pulses=(700, 850, 700, 850, 700), records=range(5), extra=""):
    sensors = "".join(
        f"<PROJECTION><VALUE>{x}</VALUE><VALUE>0.04</VALUE><VALUE>0</VALUE></PROJECTION>" for x in range(4)
    )
    frames = "".join(
        f'<DataModelScanFrame><Frame><WAVELENGTH unit-modifier="n">{wavelength}</WAVELENGTH></Frame>'
        f"<IDOffset>{record}</IDOffset></DataModelScanFrame>"
        for wavelength, record in zip(pulses, records, strict=True)
    )
    (folder / "Scan_1.msot").write_text(
        '<?xml version="1.0" encoding="utf-8"?><DataModelMsotProject><HARDWARE-DESC xmlns="Header_Schema">'
        f'<SAMPLING-FREQUENCY unit-modifier="M">40</SAMPLING-FREQUENCY><FRAME-DESC>{sensors}</FRAME-DESC>{extra}'
        "</HARDWARE-DESC><RECORDED-LENGTH>12</RECORDED-LENGTH><ImpulseResponse>true</ImpulseResponse>"
        "<WAVELENGTHS><WAVELENGTH>700</WAVELENGTH><WAVELENGTH>850</WAVELENGTH></WAVELENGTHS>"
        f"<ScanFrames>{frames}</ScanFrames></DataModelMsotProject>",
        encoding="utf-8-sig",
    )
    COUNTS.tofile(folder / "Scan_1.bin")
    return folder


@pytest.mark.parametrize("name", ["", "Scan_9.msot", "Scan_9.bin"])
def test_a_real_scan_equals_its_authors_conversion(name, cases):
    traces = pat.read_traces(cases / "ithera" / name)
    with h5py.File(cases / "msot-arc/scan.hdf5") as converted:
        np.testing.assert_array_equal(traces.pressure, converted["raw_data"][0, 0])
        np.testing.assert_allclose(traces.positions, converted["GEOMETRY"], atol=1e-8)
        np.testing.assert_allclose(traces.impulse_response[:, 1], converted["irf"], atol=1e-6)
    assert (traces.sampling_rate, traces.wavelength, traces.impulse_response[1015, 0]) == (4e7, 7e-7, 0)
    assert "iThera scan" in describe_file(cases / "ithera" / name)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [0, 1, 2, 3]),
        ({"pulses": (700, 700, 850, 850, 700)}, [0, 2, 1, 3]),
        ({"pulses": (700, 850, 700, 850), "records": (0, 1, 3, 4)}, [0, 1, 3, 4]),
    ],
)
def test_pulses_become_frames_and_wavelengths(options, expected, tmp_path):
    sets = dict(pat.iter_traces(write_scan(tmp_path, **options), pat.Data(frame="all", wavelength="all")))
    np.testing.assert_array_equal([traces.pressure for traces in sets.values()], COUNTS[expected])
    assert sets["frame1-wavelength1"].wavelength == 850e-9
    assert sets["frame1-wavelength1"].impulse_response is None


@pytest.mark.parametrize("embedded", [False, True])
def test_the_impulse_response_reaches_the_sensors_and_saved_traces(embedded, tmp_path):
    text = base64.b64encode(RESPONSE.tobytes()).decode()
    write_scan(tmp_path, extra=f"<ImpulseResponse>{text}</ImpulseResponse>" * embedded)
    if not embedded:
        (RESPONSE + 1000 * np.eye(6)[0]).tofile(tmp_path / "Scan_1.irf")
    expected = np.c_[np.arange(-3, 3) / 4e7, RESPONSE]
    traces = pat.read_traces(tmp_path, pat.Data(frame=0, wavelength=1))
    common = "medium = {sound_speed = 1500}\nimage = {x = [0, 0.01], y = [0, 0.01], pixel = 1e-3}\n"
    for sensors in ("", 'sensors = {positions = "Scan_1.msot", impulse_response = "Scan_1.msot"}'):
        (tmp_path / "s.toml").write_text(common + sensors)
        setup = pat.read_setup(tmp_path / "s.toml").completed_by(traces)
        np.testing.assert_array_equal(setup.sensors.impulse_response, expected)
        np.testing.assert_array_equal(setup.sensors.positions, [[x, 0.04] for x in range(4)])
    for name in ("a.npz", "a.mat", "a.h5"):
        traces.save(tmp_path / name)
        assert pat.read_traces(tmp_path / name).wavelength == 850e-9
        np.testing.assert_array_equal(pat.read_traces(tmp_path / name).impulse_response, expected)


def test_info_draws_the_traces_of_a_folder(tmp_path):
    assert main(["info", str(write_scan(tmp_path)), "-o", str(tmp_path / "scan.png")]) == 0
    assert (tmp_path / "scan.png").exists()


def test_an_incomplete_scan_names_what_it_lacks(tmp_path, refusal):
    assert "2 wavelengths (7e-07, 8.5e-07)" in refusal(pat.read_traces, write_scan(tmp_path), pat.Data(frame=0))
    with pytest.warns(UserWarning, match="start_time"):
        describe_file(write_scan(tmp_path, extra="<DAQTriggerDelay>3</DAQTriggerDelay>"))
    assert "850 nm" in refusal(pat.read_traces, write_scan(tmp_path, pulses=[700], records=[0]))
    write_scan(tmp_path)
    COUNTS[:3].tofile(tmp_path / "Scan_1.bin")
    assert "288 bytes" in refusal(pat.read_traces, tmp_path)
    (tmp_path / "Scan_1.bin").unlink()
    assert "is missing" in refusal(pat.read_traces, tmp_path)
