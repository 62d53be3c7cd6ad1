import pytest

from labapp.files.output import new_file, unused_path, write_text


def test_an_existing_file_is_kept_unless_asked(tmp_path):
    path = tmp_path / "out.txt"
    write_text("first", path)
    with pytest.raises(FileExistsError):
        write_text("second", path)
    assert path.read_text() == "first"
    assert unused_path(path).name == "out-2.txt"
    write_text("third", path, overwrite=True)
    assert path.read_text() == "third"


def test_a_failure_leaves_nothing_behind(tmp_path):
    def fail_half_way():
        with new_file(tmp_path / "out.txt") as temporary:
            temporary.write_text("half")
            raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        fail_half_way()
    assert list(tmp_path.iterdir()) == []
