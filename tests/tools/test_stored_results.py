"""A slice of every stored table is remade, and compared with what is stored.

The cases are in ``stored/``, with a module for each subject.
"""

import importlib
import pkgutil
import warnings

import numpy as np
import pytest

from tests.tools import stored as subjects
from tests.tools.stored.slices import CASES, read
from tools.scores import DATA

# The tables that several cases share are made once, so the cases stay in one process.
pytestmark = pytest.mark.xdist_group("stored-results")

# Importing a module registers its cases.
for subject in pkgutil.iter_modules(subjects.__path__):
    importlib.import_module(f"{subjects.__name__}.{subject.name}")


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    return tmp_path_factory.mktemp("stored")


@pytest.mark.parametrize("file", sorted({path.name for path in DATA.iterdir()} | set(CASES)))
def test_a_slice_is_remade(file, work, request):
    assert file in CASES, f"add a case to tests/tools/stored that remakes a slice of {file}"
    remake, needs = CASES[file]
    if "shared" in needs:
        request.getfixturevalue("shared_data")
    if "opensees" in needs:
        pytest.importorskip("openseespy.opensees")
    with warnings.catch_warnings(action="ignore"):
        found = remake(read(file), work)
    remade, stored = np.asarray(found.remade, float), np.asarray(found.stored, float)
    assert stored.size and np.isfinite(stored).all() and remade.shape == stored.shape
    np.testing.assert_allclose(remade, stored, rtol=found.rtol, atol=found.atol)


def test_no_case_outlives_its_file():
    assert set(CASES) <= {path.name for path in DATA.iterdir()}
