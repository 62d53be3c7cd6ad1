from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

from labapp.sessions.dataset import open_dataset
from labapp.sessions.hdf5 import write_session
from labapp.sessions.opening import open_session
from labapp.sessions.session import Session, blocks_of, rows_of
from tests.labapp.sessions import made

FIXTURES = Path(__file__).parents[1] / "fixtures"


def test_plain_h5py_reads_the_layout(tmp_path):
    events = {
        "test_time_second": np.array([1.0]),
        "kind": np.array(["note"]),
        "message": np.array(["25 °C\0"]),
    }
    write_session(made.session(events=events, setup={"operator": "Ø"}, status="completed"), tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5") as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("labapp-session", 1)
        assert (file.attrs["status"], file.attrs["simulated"]) == ("completed", True)
        assert file["samples/voltage_volt"].attrs["units"] == "V"
        assert np.isnan(file["samples/surface_temperature_celsius"][6])
        assert file["cycles"]["capacity_ah"] == pytest.approx([made.HALF_AH] * 2)
        assert file["steps"]["kind"][:2].tolist() == [b"rest", b"charge"]
        assert file["events"][0]["message"].decode() == "25 °C"
        assert file["setup/operator"][()].decode() == "Ø"


def test_chunks_give_the_same_file(tmp_path):
    session = made.session(steps={"step_count": np.array([2]), "description": np.array(["Charge at 1.5 A"])})
    write_session(session, tmp_path / "whole.h5")
    write_session(replace(session, samples={}), tmp_path / "chunks.h5", chunks=blocks_of(session.samples, 25))
    whole, chunks = open_session(tmp_path / "whole.h5"), open_session(tmp_path / "chunks.h5")
    np.testing.assert_equal(chunks.samples, session.samples)
    assert chunks.steps["description"][:3].tolist() == ["", "Charge at 1.5 A", ""]
    for name, column in whole.cycles.items():
        assert chunks.cycles[name] == pytest.approx(column), name


@pytest.mark.parametrize("rows", [0, 1, 10])
def test_empty_one_row_and_rest_only_sessions(rows, tmp_path):
    write_session(Session("", rows_of(made.session().samples, slice(rows))), tmp_path / "a.h5")
    session = open_session(tmp_path / "a.h5")
    assert len(session.samples["voltage_volt"]) == rows
    assert list(session.steps.get("kind", [])) == ["rest"] * bool(rows)


def test_the_version_1_session_opens_whole():
    """The fixtures were written by the first release, on the virtual bench. They are never written again."""
    session = open_session(FIXTURES / "session-v1.h5")
    assert (session.status, session.simulated) == ("completed", True)
    assert session.steps["kind"].tolist() == ["discharge", "rest", "charge"]
    assert session.cycles["capacity_ah"][0] == pytest.approx(2 * 60 / 3600, rel=1e-3)
    with h5py.File(FIXTURES / "session-v1.h5") as file:
        np.testing.assert_equal(
            session.samples, {name: values[:] for name, values in file["samples"].items()}
        )
        assert session.setup == {name: text[()].decode() for name, text in file["setup"].items()}
        assert session.events["message"].tolist() == [text.decode() for text in file["events"]["message"]]


def test_the_version_1_dataset_opens_whole():
    dataset = open_dataset(FIXTURES / "dataset-v1.h5")
    np.testing.assert_equal(
        dataset.sessions["session-v1"].samples, open_session(FIXTURES / "session-v1.h5").samples
    )
    assert "nominal_capacity_ah" in dataset.cells["session-v1"]
    (result,) = dataset.results.values()
    assert result.tables["trace"]["capacity_ah"][0] == result.answer["cycles"][0]["capacity_ah"]


@pytest.mark.parametrize("name", ["session-v1.h5", "dataset-v1.h5"])
def test_a_newer_version_is_refused(name, tmp_path):
    (tmp_path / name).write_bytes((FIXTURES / name).read_bytes())
    with h5py.File(tmp_path / name, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(ValueError, match=r"format version 2.*update labapp"):
        open_session(tmp_path / name)


def test_damage_is_never_read_as_values(tmp_path):
    path = tmp_path / "a.h5"
    write_session(made.session(), path)
    with h5py.File(path) as file:
        offset = file["samples/voltage_volt"].id.get_chunk_info(0).byte_offset
    whole = path.read_bytes()
    for damaged in (whole[:-2000], whole[:offset] + b"wrong" + whole[offset + 5 :]):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            open_session(path)


def test_a_failure_leaves_no_file(tmp_path):
    def chunks():
        yield made.session().samples
        raise OSError("the disk is full")

    with pytest.raises(OSError, match="full"):
        write_session(Session("a"), tmp_path / "a.h5", chunks=chunks())
    assert not list(tmp_path.iterdir())
