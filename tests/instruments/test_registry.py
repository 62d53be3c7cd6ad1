import pytest

from instruments.registry import driver_names, find_driver
from tests.instruments.support import Solo

PLUG_IN = """
from instruments.drivers.rigol_dl3000 import RigolDl3000

class Acme(RigolDl3000):
    driver = "acme"
    title = "Acme load"

not_a_driver = 3
"""
ENTRY_POINTS = """
[labapp.drivers]
acme = acme_drivers:Acme
odd = acme_drivers:not_a_driver
broken = acme_drivers:Missing
"""


@pytest.fixture
def installed_plug_in(tmp_path, monkeypatch):
    (tmp_path / "acme_drivers.py").write_text(PLUG_IN)
    (record := tmp_path / "acme_drivers-1.0.dist-info").mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-drivers\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.usefixtures("installed_plug_in")
def test_another_package_adds_a_driver():
    assert {"acme", "bk8500"} <= set(driver_names())
    assert Solo("acme").it.read().voltage_v == pytest.approx(3.6, abs=2e-3)


@pytest.mark.usefixtures("installed_plug_in")
@pytest.mark.parametrize(
    ("name", "message"),
    [("odd", "not an Instrument"), ("broken", "fails to load"), ("none", "choose from acme")],
)
def test_a_bad_driver_is_explained(name, message):
    with pytest.raises(ValueError, match=message):
        find_driver(name)
