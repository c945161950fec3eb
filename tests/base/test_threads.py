import os
import subprocess
import sys
from threading import Event, Lock
from time import sleep

import pytest

from snc.base.processes import side_by_side
from snc.base.threads import granted, in_parallel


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


two_cores = pytest.mark.skipif(granted() == 1, reason="one core gets no second process")


@two_cores
def test_a_second_process_gives_what_one_would():
    parent = os.getpid()
    assert side_by_side(lambda k: k * k, range(5)) == [0, 1, 4, 9, 16]
    here, there = side_by_side(lambda _: side_by_side(lambda _: os.getpid(), [0, 1]), [0, 1])
    assert here == [parent, parent] and there[0] == there[1] != parent
    assert side_by_side(lambda k: k if os.getpid() == parent else os._exit(1), [1, 2]) == [1, 2]
    unpicklable = Lock()
    assert side_by_side(lambda k: unpicklable and k, [1, 2]) == [1, 2]
    with pytest.raises(ZeroDivisionError):
        side_by_side(lambda k: 1 / k, [1, 0])
    with pytest.raises(ZeroDivisionError):
        side_by_side(lambda k: sleep(k) or 1 / k, [0, 1000])


@two_cores
def test_a_second_process_starts_beside_another_threads_blas_call_and_dies_with_its_parent(tmp_path):
    """Case 102. The script has no guard against being run again."""
    (tmp_path / "script.py").write_text(
        "import os, threading, time, numpy as np\n"
        "from snc.base.processes import side_by_side\n"
        "def multiply():\n"
        "    while True: np.ones((300, 300)) @ np.ones((300, 300))\n"
        "threading.Thread(target=multiply, daemon=True).start()\n"
        "side_by_side(lambda k: k and print(os.getpid(), flush=True) or time.sleep(1000), [0, 1])\n"
    )
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    parent = subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, env=environment, **pipes)
    assert int(parent.stdout.readline()) != parent.pid
    parent.kill()
    assert parent.communicate(timeout=30)[0] == b""  # the pipe closes once the second process has gone too
