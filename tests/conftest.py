from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def cases():
    """The folder of reference cases and public data that may lie beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "cases"
    if not folder.is_dir():
        pytest.skip("the reference cases are not beside this checkout")
    return folder
