import os
from pathlib import Path

import pytest

from narx.support.files import write_text

pytestmark = pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="no /dev/fd")


@pytest.mark.parametrize(("mode", "kept"), [("ab", "old "), ("wb", "")])
@pytest.mark.parametrize("is_linked", [False, True])
def test_an_open_descriptor_is_written_where_it_stands(tmp_path, mode, kept, is_linked):
    log, link = tmp_path / "log", tmp_path / "link"
    log.write_text("old ")
    with log.open(mode, buffering=0) as stream:
        link.symlink_to(f"/dev/fd/{stream.fileno()}")
        stream.write(b"before ")
        write_text(link if is_linked else link.readlink(), "ours ")
        stream.write(b"after")
    assert log.read_text() == f"{kept}before ours after"


def test_a_named_pipe_stays_one(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_text(pipe, "ours")
        assert reader.read() == "ours"
    assert pipe.is_fifo()


def test_a_regular_file_is_replaced_through_its_link(tmp_path):
    (tmp_path / "fd").mkdir()
    file, link = tmp_path / "fd" / "1", tmp_path / "link"
    file.write_text("old")
    link.symlink_to(file)
    with file.open() as earlier:
        write_text(link, "new")
        assert (earlier.read(), file.read_text(), link.is_symlink()) == ("old", "new", True)
