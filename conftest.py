import os
from collections import Counter

import pytest

# The tests run side by side, so that threads of BLAS would only wait for one another.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def _examples_write_into_an_empty_folder(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark as `long` all cases of a test but those that its mark `sampled` keeps."""
    seen = Counter()
    for item in items:
        if mark := item.get_closest_marker("sampled"):
            if seen[test := item.nodeid.partition("[")[0]] % mark.kwargs["one_in"]:
                item.add_marker(pytest.mark.long)
            seen[test] += 1
