import gc
import os
from contextlib import nullcontext
from unittest import mock

# As under Snakemake, where a job has one thread; sums then come out the same to the last bit.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import pytest
from hypothesis import HealthCheck, settings

import in_memory
from dalyflow.jobs.lock import lock_study
from studies import Study, StudyOnDisk, dalyflow

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def study(tmp_path, request):
    on_disk = request.path.parent.name == "workflow" or request.node.get_closest_marker("on_disk")
    return (StudyOnDisk if on_disk else Study)(tmp_path / "study")


@pytest.fixture(autouse=True)
def _patched_code_shares_no_tables(request):
    """A job's key does not know that a test has patched the code."""
    patches = "monkeypatch" in request.fixturenames
    with mock.patch.dict(in_memory.OUTPUTS, clear=True) if patches else nullcontext():
        yield


@pytest.fixture(autouse=True, scope="module")
def _tables_pass_their_schemas():
    yield
    in_memory.check_tables()


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The example study, run once by the real commands and shared between workers."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    folder = base / "the example"
    with lock_study(base, wait=True):
        if not folder.exists():
            dalyflow("init", folder)
            assert "SIMULATED DATA" in dalyflow("run", "-d", folder).stdout
    return StudyOnDisk(folder)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    started = set()
    for item in items:
        if item.get_closest_marker("first_is_quick"):
            if item.function in started:
                item.add_marker(pytest.mark.slow)
            started.add(item.function)
    items.sort(key=lambda item: "test_killing_real_runs" not in item.name)  # the longest first, so that no core idles


def pytest_collection_finish():
    """The libraries and the tests stay loaded, so the collector need not go through them."""
    gc.freeze()
    gc.set_threshold(50_000)
