import errno
import gzip

import pytest

from pafline.errors import RecordError
from pafline.io.storage.faults import explain_os_error, is_passing_fault


@pytest.mark.parametrize("code", [errno.EIO, errno.ESTALE, errno.ENOTCONN, errno.ETIMEDOUT])
def test_a_fault_of_the_machine_is_passing_even_behind_another_error(code):
    error = RecordError("unreadable")
    error.__cause__ = OSError(code, "gone", "day.dat")
    assert is_passing_fault(error)
    assert explain_os_error(error.__cause__).startswith("day.dat: is out of reach (gone)")


def test_a_broken_pipe_is_no_fault_of_a_disk():
    assert explain_os_error(OSError(errno.EPIPE, "Broken pipe")) is None


def test_a_fault_of_a_name_or_of_content_is_not(tmp_path):
    for read in (tmp_path.read_bytes, (tmp_path / "x").read_bytes, lambda: gzip.decompress(b"no")):
        with pytest.raises(OSError) as caught:
            read()
        assert not is_passing_fault(caught.value)
