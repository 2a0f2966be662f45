import itertools

import numpy as np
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

    numbers = itertools.count()

    def references(group, name, values):
        hidden = group.file.require_group("#refs#")
        stored = [put(hidden, str(next(numbers)), value).ref for value in values]
        return group.create_dataset(name, data=np.array(stored, h5py.ref_dtype)[:, None])

    def put(group, name, value):
        """A dict is a struct, a list a cell, and a tuple of dicts a struct array."""
        if isinstance(value, dict | tuple):
            item, kind = group.create_group(name), "struct"
            for field in value if isinstance(value, dict) else value[0]:
                if isinstance(value, dict):
                    put(item, field, value[field])
                else:
                    references(item, field, [element[field] for element in value])
        elif isinstance(value, list):
            item, kind = references(group, name, value), "cell"
        elif isinstance(value, str):
            item, kind = group.create_dataset(name, data=np.frombuffer(value.encode("utf-16-le"), "<u2")), "char"
        else:
            value = np.atleast_2d(value)
            if np.iscomplexobj(value):
                value = np.rec.fromarrays([value.real, value.imag], names="real,imag")
            item, kind = group.create_dataset(name, data=value.T), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    def save(path, arrays):
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, array in arrays.items():
                put(file, name, array)
        with open(path, "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")

    return save
