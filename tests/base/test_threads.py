import os
from threading import Event
from time import sleep

import pytest

from snc.base.processes import side_by_side
from snc.base.threads import in_parallel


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


def test_a_second_process_gives_what_one_would_and_leaves_nothing_behind():
    parent = os.getpid()
    assert side_by_side(lambda k: k * k, range(5)) == [0, 1, 4, 9, 16]
    assert side_by_side(lambda k: k if os.getpid() == parent else os._exit(1), [1, 2]) == [1, 2]
    with pytest.raises(ZeroDivisionError):
        side_by_side(lambda k: 1 / k, [1, 0])
    with pytest.raises(ZeroDivisionError):
        side_by_side(lambda k: sleep(k) or 1 / k, [0, 1000])
