import pytest

from solvers.support.errors import InputError


@pytest.fixture
def refusal():
    """Call something that must refuse its input, and return the one-line message."""

    def message(function, *arguments, **options):
        with pytest.raises(InputError) as caught:
            function(*arguments, **options)
        assert "\n" not in str(caught.value)
        return str(caught.value)

    return message


@pytest.fixture
def save_v73():
    """Write arrays as MATLAB's `save -v7.3` does: HDF5 behind a text header, with the axes reversed."""
    import h5py

    def save(path, arrays):
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, array in arrays.items():
                file[name] = array.T
        with open(path, "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")

    return save
