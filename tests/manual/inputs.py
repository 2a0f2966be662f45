"""Stand-ins for the files that a page takes its reader to have. Traces are exact solutions."""

from pathlib import Path

import numpy as np
import scipy.io

import patrecon as pat
from phantoms.star import spiral
from solvers.analytic import layered_traces, shell_traces

WATER = pat.Material(sound_speed=1500)
BONE = pat.Material(sound_speed=2800, shear_speed=1550, density=1850)
RADII = (0.018, 0.023)
SOURCE = pat.Gaussian(center=(0.006, -0.003), width=0.002)
RING = pat.Sensors.ring(count=128, radius=0.03).positions

SETUP = f"""
medium = {{ sound_speed = 1500.0 }}
region = [
    {{ shape = "circle", radius = {RADII[1]}, sound_speed = 2800.0, shear_speed = 1550.0, density = 1850.0 }},
    {{ shape = "circle", radius = {RADII[0]} }},
]
sensors = {{ layout = "ring", count = 128, radius = 0.03 }}
acquisition = {{ sampling_rate = 1e6, samples = 50 }}
solver = {{ max_frequency = 1e5 }}
image = {{ x = [-0.012, 0.012], y = [-0.012, 0.012], pixel = 2e-3 }}
source = [{{ shape = "gaussian", center = {SOURCE.center.tolist()}, width = {SOURCE.width} }}]
"""


def _traces(rate, *, skull, positions=RING):
    return shell_traces(
        WATER,
        BONE if skull else None,
        radii=RADII if skull else None,
        centers=[SOURCE.center],
        width=SOURCE.width,
        positions=positions,
        sampling_rate=rate,
        samples=round(5e-5 * rate),
    )


def small_scan():
    Path("scan.toml").write_text(SETUP)
    pat.Traces(_traces(1e6, skull=True), RING, 1e6).save("scan.npz")


def misplaced_skull():
    Path("guess.toml").write_text(SETUP.replace('shape = "circle",', 'shape = "circle", center = [0.001, 0.0],'))


def measured_scans():
    """Time first, with an offset, a trigger spike and a dead channel; and a clean scan through the CT's skull."""
    sinogram = _traces(1e7, skull=False) + 0.3
    sinogram[:, 5], sinogram[17] = 9, 0
    scipy.io.savemat("scan.mat", {"sinogram": sinogram.T})
    scipy.io.savemat("head.mat", {"sinogram": _traces(1e7, skull=True).T})


def ct_slice():
    import pydicom

    radius = 5e-4 * np.hypot(*(np.indices((112, 112)) - 55.5))
    hounsfield = np.where((RADII[0] < radius) & (radius < RADII[1]), 1500, 0)
    picture = pydicom.Dataset()
    picture.SOPClassUID, picture.Modality = pydicom.uid.CTImageStorage, "CT"
    picture.set_pixel_data(hounsfield.astype("<i2"), "MONOCHROME2", 16)
    picture.PixelSpacing, picture.RescaleSlope, picture.RescaleIntercept = [0.5, 0.5], 1, 0
    picture.ImageOrientationPatient, picture.ImagePositionPatient = [1, 0, 0, 0, 1, 0], [0, 0, 0]
    picture.save_as("slice.dcm", enforce_file_format=True)


def bowl_scan():
    """A CT of a small head whose middle lies 20 mm below the scanner's origin, and a cap of sensors over it."""
    import nibabel

    radii, center = (0.024, 0.03), np.array([0, 0, -0.02])
    radius = 1e-3 * np.linalg.norm(np.indices((72,) * 3) - 35.5, axis=0)
    hounsfield = np.select([radius < radii[0], radius < radii[1], radius < 0.034], [30, 1500, 30], -1000)
    picture = nibabel.Nifti1Image(hounsfield.astype(np.int16), nibabel.affines.from_matvec(np.eye(3), [-35.5] * 3))
    picture.header.set_xyzt_units("mm")
    nibabel.save(picture, "head.nii")
    positions = 0.065 * spiral(400)[:64]
    np.savetxt("bowl.csv", positions + center, delimiter=",")
    record = {"positions": positions, "sampling_rate": 1e6, "samples": 56, "start_time": 2e-5}
    materials = [WATER, pat.named_material("cortical-bone"), WATER]
    Path("fitted.toml").symlink_to("bowl.toml")  # In place of the fit, which is left out.
    np.save("bowl.npy", layered_traces(materials, radii, centers=[(0.002, 0, 0.015)], width=0.002, **record))


def k_wave_file():
    """In k-Wave's layout: (x, y) arrays with the origin on a grid point, and a column for each sensor."""
    x, y = 5e-4 * np.arange(-40, 40), 5e-4 * np.arange(-32, 32)
    p0 = SOURCE(np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)).reshape(len(x), len(y))
    positions = RING / 2
    traces = _traces(1e7, skull=False, positions=positions)[:, :250]
    arrays = {"sensor_data": traces, "positions": positions.T, "dt": 1e-7, "p0": p0, "x_vec": x, "y_vec": y}
    scipy.io.savemat("kwave.mat", arrays, oned_as="column")


def gmsh_mesh():
    """A square of water round a square of bone, in mm."""
    import meshio

    from solvers.geometry.box import box_mesh

    mesh = box_mesh((6, 6), lambda points: 1 + (np.abs(points).max(axis=1) < 10), half_width=30)
    tags = {"gmsh:physical": [mesh.regions], "gmsh:geometrical": [mesh.regions]}
    stored = meshio.Mesh(np.pad(mesh.vertices, ((0, 0), (0, 1))), [("triangle", mesh.elements)], cell_data=tags)
    stored.write("head.msh", "gmsh22", binary=False)


# Each function writes into the current folder.
INPUTS = {
    "accuracy.md": [small_scan],
    "calibration.md": [small_scan, misplaced_skull],
    "from-k-wave.md": [k_wave_file],
    "gpu-and-mpi.md": [small_scan],
    "learning.md": [small_scan],
    "patches.md": [bowl_scan],
    "setup-file.md": [gmsh_mesh],
    "skulls.md": [ct_slice],
    "speed.md": [small_scan],
    "your-own-data.md": [measured_scans, ct_slice],
}
