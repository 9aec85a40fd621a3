import subprocess
import sys

from analytics.files import written_whole

KILLED_WRITER = """
import os, pathlib, sys
from analytics.files import written_whole
with written_whole(pathlib.Path(sys.argv[1])):
    os.kill(os.getpid(), 9)
"""


def test_a_killed_writers_draft_goes_with_the_next_write_and_a_live_one_stays(tmp_path):
    (tmp_path / "mine.partial").touch()
    with written_whole(tmp_path / "slow.backup", private=True) as slow:
        slow.write(b"whole")
        subprocess.run([sys.executable, "-c", KILLED_WRITER, tmp_path / "killed.backup"])
        assert len(list(tmp_path.glob(".*.partial"))) == 2
        with written_whole(tmp_path / "next.backup"):
            pass
    assert {path.name for path in tmp_path.iterdir()} == {"mine.partial", "slow.backup", "next.backup"}
    assert (tmp_path / "slow.backup").read_bytes() == b"whole"
    assert (tmp_path / "slow.backup").stat().st_mode & 0o077 == 0
