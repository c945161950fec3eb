from threading import Event
from time import sleep

import pytest

from snc.threads import in_parallel


def test_no_thread_outlives_an_error():
    """One that did would go on reading a file that the caller closes."""
    started, stop, ended = Event(), Event(), []

    def work(item):
        if item == 0:
            started.wait()
            raise OSError("damaged")
        started.set()
        stop.wait()
        sleep(0.05)
        ended.append(item)

    with pytest.raises(OSError, match="damaged"):
        in_parallel(work, [0, 1], stop)
    assert ended == [1]
