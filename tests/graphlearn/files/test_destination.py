"""Bad destinations are reported early, and a write is complete or leaves no trace."""

import errno
import os
import stat
import sys
import tempfile

import pytest
from matplotlib.figure import Figure

from graphlearn._files import check_destination, check_picture_destination, save, save_figure
from graphlearn._files.destination import atomic_write

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and permissions")


@pytest.fixture
def existing(tmp_path):
    path = tmp_path / "old.csv"
    path.write_text("old")
    return path


def denied(*args, **kwargs):
    raise PermissionError(errno.EACCES, "Permission denied")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("g.xyz", {}, r"one of \.csv"),
        ("g", {}, r"one of \.csv"),
        (".", {}, "is a folder"),
        ("absent/g.csv", {}, "no folder"),
        ("old.csv/g.csv", {}, "no folder"),
        ("old.csv", {}, "--overwrite"),
        pytest.param("g" * 300 + ".csv", {}, "Cannot write", id="long name", marks=posix_only),
        ("g.json", {"matrix": "laplacian"}, "does not hold a matrix"),
        ("g.csv", {"matrix": "degree"}, "'adjacency' or 'laplacian'"),
        ("g.graphml", {"sequence": True}, "holds one graph"),
    ],
)
def test_a_bad_destination_is_reported(name, options, message, existing):
    with pytest.raises(ValueError, match=message):
        check_destination(existing.parent / name, overwrite=False, **options)


def test_an_unwritable_folder_is_reported(tmp_path, monkeypatch):
    # Permission bits would not stop a test that runs as root.
    monkeypatch.setattr(tempfile, "TemporaryFile", denied)
    with pytest.raises(ValueError, match="Permission denied"):
        check_destination(tmp_path / "g.csv", overwrite=False)


def test_checking_changes_nothing(existing):
    check_destination(existing, overwrite=True, inputs=["-"])
    check_destination(existing.with_name("new.Json"), overwrite=False, inputs=[existing])
    assert os.listdir(existing.parent) == ["old.csv"]
    assert existing.read_text() == "old"


@posix_only
@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize(
    ("check", "name"), [(check_destination, "alias.csv"), (check_picture_destination, "alias.png")]
)
def test_an_input_is_never_a_destination(link, check, name, existing):
    link(existing, existing.with_name(name))
    with pytest.raises(ValueError, match="is the input file"):
        check(existing.with_name(name), overwrite=True, inputs=[existing])


def test_a_file_is_replaced_only_when_told(graph, existing):
    with pytest.raises(ValueError, match="already exists"):
        save(graph, existing)
    assert existing.read_text() == "old"
    save(graph, str(existing), overwrite=True)
    assert existing.read_bytes().startswith(b"source,")
    assert os.listdir(existing.parent) == ["old.csv"]


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(existing):
    def write_half():
        with atomic_write(existing, overwrite=True) as stream:
            stream.write(b"half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert existing.read_text() == "old"
    assert os.listdir(existing.parent) == ["old.csv"]


def test_a_file_that_appears_during_the_write_is_kept(tmp_path):
    path = tmp_path / "g.csv"
    with pytest.raises(ValueError, match="already exists"), atomic_write(path, overwrite=False):
        path.write_text("theirs")
    assert path.read_text() == "theirs"
    assert os.listdir(tmp_path) == ["g.csv"]


def test_hard_links_are_not_needed(graph, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "link", denied)
    save(graph, tmp_path / "g.csv")
    assert os.listdir(tmp_path) == ["g.csv"]


@posix_only
def test_permissions_are_those_of_an_ordinary_write(graph, existing):
    save(graph, existing.with_name("new.csv"))
    assert existing.with_name("new.csv").stat().st_mode == existing.stat().st_mode
    existing.chmod(0o640)
    save(graph, existing, overwrite=True)
    assert stat.S_IMODE(existing.stat().st_mode) == 0o640


@posix_only
def test_a_symbolic_link_is_written_through(graph, existing):
    link = existing.with_name("link.csv")
    link.symlink_to(existing)
    save(graph, link, overwrite=True)
    assert link.is_symlink()
    assert existing.read_bytes().startswith(b"source,")


@pytest.mark.parametrize(
    ("name", "signature"), [("p.PNG", b"\x89PNG"), ("p.svg", b"<?xml"), ("p.pdf", b"%PDF")]
)
def test_a_figure_is_saved_in_the_named_format(name, signature, tmp_path):
    save_figure(Figure((1, 1)), tmp_path / name, overwrite=False)
    assert (tmp_path / name).read_bytes().startswith(signature)
    with pytest.raises(ValueError, match="already exists"):
        save_figure(Figure((1, 1)), tmp_path / name, overwrite=False)


def test_a_picture_needs_a_known_format_and_the_extra(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match=r"one of \.png"):
        check_picture_destination(tmp_path / "p.csv", overwrite=False)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="'plot' extra"):
        check_picture_destination(tmp_path / "p.png", overwrite=False)
