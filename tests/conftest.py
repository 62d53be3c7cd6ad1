import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public measurements, which is not part of the project."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the public measurements are not in ../shared/data")
    return SHARED_DATA


@pytest.fixture(autouse=True)
def labapp_home(tmp_path_factory, monkeypatch):
    """Keeps each test away from the user's own state."""
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("LABAPP_HOME", str(home))
    return home
