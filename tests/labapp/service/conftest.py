import pytest

from tests.labapp.service.rigs import end_services


@pytest.fixture(autouse=True)
def _no_process_left(labapp_home):
    yield
    end_services()
