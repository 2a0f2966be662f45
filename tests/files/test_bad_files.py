import io
import os
import struct
import sys
import zipfile

import h5py
import nibabel
import numpy as np
import PIL.Image
import pytest
from scipy.io import savemat

from patrecon import Image, Traces
from patrecon.files import read_array, read_image, read_picture, read_text, read_traces
from solvers.support.errors import InputError

VALUES = np.random.default_rng(0).normal(size=(6, 40))
WRITERS = {
    "a.npy": lambda path: np.save(path, VALUES),
    "a.npz": lambda path: np.savez(path, p=VALUES),
    "packed.npz": lambda path: np.savez_compressed(path, p=VALUES),
    "a.mat": lambda path: savemat(path, {"s": {"p": VALUES}}),
    "packed.mat": lambda path: savemat(path, {"s": {"p": VALUES}}, do_compression=True),
    "a.h5": lambda path: Image(VALUES, np.arange(40), np.arange(6)).save(path),
    "a.nii": lambda path: Image(VALUES, np.arange(40), np.arange(6)).save(path),
    "a.nii.gz": lambda path: Image(VALUES, np.arange(40), np.arange(6)).save(path),
    "a.png": lambda path: PIL.Image.fromarray((VALUES * 30 + 120).astype("u1")).save(path),
    "a.bmp": lambda path: PIL.Image.fromarray((VALUES * 30 + 120).astype("u1")).save(path),
    "a.tif": lambda path: PIL.Image.fromarray(VALUES.astype("f4")).save(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_truncated_empty_and_mislabelled_files_get_one_line(name, tmp_path, refusal):
    path = tmp_path / name
    assert "no such file" in refusal(read_picture, path)
    WRITERS[name](path)
    whole = path.read_bytes()
    assert read_picture(path).values.shape == VALUES.shape
    for length in np.random.default_rng(0).integers(1, 0.9 * len(whole), 12):
        path.write_bytes(whole[:length])
        assert name in refusal(read_picture, path)
    path.write_bytes(b"")
    assert "is empty" in refusal(read_picture, path)
    path.write_text("<html>Not found</html>")
    assert "mislabelled" in refusal(read_picture, path)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [name for name in WRITERS if name.endswith((".npy", ".npz", ".mat"))])
def test_damaged_bytes_raise_nothing_but_input_errors(name, tmp_path):
    path, random, refused = tmp_path / name, np.random.default_rng(1), 0
    WRITERS[name](path)
    whole = path.read_bytes()
    for _ in range(60):
        damaged = bytearray(whole)
        damaged[random.integers(300)] ^= random.integers(1, 256)
        path.write_bytes(damaged)
        try:
            read_traces(path)
        except InputError:
            refused += 1
    assert refused > 5


def test_the_content_decides_the_format(tmp_path, refusal):
    savemat(tmp_path / "a.h5", {"p": VALUES}, appendmat=False)
    np.testing.assert_array_equal(read_array(tmp_path / "a.h5"), VALUES)
    assert "not a text file" in refusal(read_text, tmp_path / "a.h5")
    WRITERS["a.png"](tmp_path / "a.png")
    assert "is a PNG picture" in refusal(read_traces, tmp_path / "a.png")


def test_nothing_is_unpickled(tmp_path, refusal):
    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    np.save(tmp_path / "a.npy", np.array([Marker()]))
    np.savez(tmp_path / "a.npz", p=VALUES, notes=np.array([Marker()]))
    assert "pickled" in refusal(read_traces, tmp_path / "a.npy")
    assert "pickled" in refusal(read_array, f"{tmp_path}/a.npz:notes")
    np.testing.assert_array_equal(read_traces(tmp_path / "a.npz").pressure, VALUES)
    assert not (tmp_path / "unpickled").exists()


def test_hdf5_reads_no_other_file(tmp_path, refusal):
    other, raw, path = (str(tmp_path / name) for name in ("other.h5", "other.bin", "a.h5"))
    VALUES.tofile(raw)
    with h5py.File(other, "w") as file:
        file["p"] = VALUES
    with h5py.File(path, "w") as file:
        file["link"] = h5py.ExternalLink(other, "/p")
        file["group"] = h5py.ExternalLink(other, "/")
        file["through"] = h5py.SoftLink("/group/p")
        file.create_dataset("storage", VALUES.shape, "f8", external=raw)
        layout = h5py.VirtualLayout(VALUES.shape, "f8")
        layout[:] = h5py.VirtualSource(other, "p", VALUES.shape)
        file.create_virtual_dataset("virtual", layout)
        file["own/p"] = -VALUES
        file["own/loop"] = file["own"]
        file["alias"] = h5py.SoftLink("own")
    for name in ("link", "group/p", "storage", "virtual"):
        assert "another file" in refusal(read_array, f"{path}:{name}")
    assert "no array in this file" in refusal(read_array, f"{path}:through")
    np.testing.assert_array_equal(read_array(f"{path}:alias/p"), -VALUES)


def test_declared_sizes_are_checked_before_allocation(tmp_path, refusal):
    huge = (2**20, 2**21)
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": huge})
    (tmp_path / "a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("p.npy", header.getvalue())
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("p", huge, "f8", chunks=(8, 8))
    for name in ("a.mat", "a.bmp"):
        WRITERS[name](path := tmp_path / name)
        order = -1 if name == "a.bmp" else 1
        path.write_bytes(
            path.read_bytes().replace(struct.pack("<ii", *VALUES.shape[::order]), struct.pack("<ii", *huge))
        )
    volume = nibabel.Nifti1Header()
    volume.set_data_shape((30000, 30000, 30000))
    (tmp_path / "a.nii").write_bytes(volume.binaryblock + bytes(4))
    for path in tmp_path.iterdir():
        assert "limit" in refusal(read_picture, path)


@pytest.mark.parametrize("name", ["a.npz", "a.mat", "a.h5", "a.nii"])
def test_a_later_format_is_refused(name, tmp_path, monkeypatch, refusal):
    with monkeypatch.context() as later:
        later.setattr("patrecon.files.access.stamp.FORMAT_VERSION", 99)
        Image(VALUES, np.arange(40), np.arange(6)).save(tmp_path / name)
        Traces(VALUES, VALUES[:, :2], sampling_rate=1e6).save(tmp_path / "traces.h5")
    assert "format version 99" in refusal(read_image, tmp_path / name)
    assert "upgrade patrecon" in refusal(read_traces, tmp_path / "traces.h5")


@pytest.mark.parametrize("failure", ["import absent_part", "raise ValueError('numpy.dtype size changed')"])
def test_a_broken_library_is_not_a_damaged_file(failure, tmp_path, monkeypatch, refusal):
    Traces(VALUES, VALUES[:, :2], sampling_rate=1e6).save(tmp_path / "a.h5")
    (tmp_path / "h5py.py").write_text(failure)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "h5py")
    message = refusal(read_traces, tmp_path / "a.h5")
    assert "library h5py does not load" in message and "damaged" not in message.removeprefix(f"cannot read {tmp_path}")


def test_a_missing_compression_filter_is_named(tmp_path, refusal):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        dataset = file.create_dataset("p", (6, 40), "f4", compression=32015, allow_unknown_filter=True)
        dataset.id.write_direct_chunk((0, 0), b"compressed")
    assert "filter 32015" in refusal(read_traces, tmp_path / "a.h5")


def test_too_many_sensors_are_refused_before_reading(tmp_path, refusal):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("binary_time_series_data", (2_000_000, 500), "f4", chunks=True)
    assert "2,000,000 sensors" in refusal(read_traces, tmp_path / "a.h5")
