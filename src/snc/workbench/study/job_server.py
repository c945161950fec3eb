"""One process that has imported the libraries, and from which the jobs on this machine are forked.

Importing takes a small job ten times as long as its work. So a job that Snakemake has started hands its
script, folder, environment and streams to the server, and then stands for the fork: it ends with the fork's
status, and the fork ends with it. All are in one process group, which a signal reaches as it would without
the server. A job that finds no server, as on a cluster, does its own work.

If a source of snc was edited after the server had imported it, a job imports snc anew. So it runs the sources
that its receipt names.
"""

import atexit
import gc
import json
import os
import runpy
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from threading import Event, Thread
from typing import NamedTuple

ADDRESS = "SNC_JOB_SERVER"  # the variable that holds the path of the server's socket
LIBRARIES = (
    *("xarray", "netCDF4", "scipy.stats", "threadpoolctl", "snakemake.iocontainers"),
    *("snc.workbench.simulate.store", "snc.workbench.study.models", "snc.workbench.study.ensembles"),
)
STREAMS = ("stdin", "stdout", "stderr")
STARTED = b"started\n"


class _Server(NamedTuple):
    address: str
    process: subprocess.Popen[bytes]
    resources: ExitStack


_EARLY: list[_Server] = []  # started, but not yet known to any job


@contextmanager
def serving(modules: Sequence[str] = LIBRARIES) -> Iterator[None]:
    """Jobs that start within this block use a server that has imported these `modules`."""
    with ExitStack() as stack:
        if server := _EARLY.pop() if _EARLY else _started(modules):
            stack.enter_context(server.resources)
            os.environ[ADDRESS] = server.address
            stack.callback(os.environ.pop, ADDRESS, None)
        yield


@contextmanager
def starting_early() -> Iterator[None]:
    """The server that `serving` will use within this block does its imports while Snakemake does its own."""
    _EARLY.extend(filter(None, [_started(LIBRARIES)]))
    try:
        yield
    finally:
        while _EARLY:
            with (unused := _EARLY.pop()).resources:
                unused.process.kill()


def _started(modules: Sequence[str]) -> _Server | None:
    """The socket listens at once, so that jobs wait in its queue while the server imports.

    Only on Linux is a fork safe for every library, so elsewhere there is no server. Nor is there one if the
    temporary folder's path is too long for a socket.
    """
    if sys.platform != "linux":
        return None
    with suppress(OSError), ExitStack() as stack, socket.socket(socket.AF_UNIX) as listener:
        address = os.path.join(stack.enter_context(tempfile.TemporaryDirectory(prefix="snc-")), "jobs")
        listener.bind(address)  # in a folder that only this user can enter
        listener.listen(socket.SOMAXCONN)
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(listener.fileno()), *modules],
            stdin=subprocess.PIPE,  # which closes when this process ends, even by `kill -9`
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            env=os.environ | {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")},
        )
        return _Server(address, stack.enter_context(process), stack.pop_all())
    return None


def hand_over() -> None:
    """Has the server run this process's script, and exits with its status. Returns if there is no server."""
    if not (address := os.environ.pop(ADDRESS, "")):
        return
    request = {"argv": sys.argv, "path": sys.path, "folder": os.getcwd(), "environment": dict(os.environ)}
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as replies:
        try:
            connection.connect(address)
            socket.send_fds(connection, [b" "], range(len(STREAMS)))
            connection.sendall(json.dumps(request).encode() + b"\n")
            if replies.readline() != STARTED:
                return
        except OSError:
            return
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the fork gets a Ctrl-C too, and needs time to tidy up
        status = int(replies.readline() or 1)
    os._exit(status if status >= 0 else 128 - status)


def _serve(listener: socket.socket, modules: Sequence[str]) -> socket.socket:
    """Returns only in a fork, with the connection to the job that it is for."""
    from snc.base.digests import signature

    gc.disable()
    sources = {str(path): signature(path) for path in Path(__file__).parents[2].rglob("*.py")}
    for module in modules:
        import_module(module)
    if xarray := sys.modules.get("xarray"):
        xarray.backends.list_engines()  # a search of all that is installed, which each job would repeat
    own = {name: module.__file__ or "" for name, module in sys.modules.items() if name.split(".")[0] == "snc"}
    gc.freeze()
    address = listener.getsockname()
    with listener:
        while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
            connection = listener.accept()[0]
            if not os.fork():
                if any(signature(Path(file)) != sources.get(file) for file in own.values()):
                    for name in own:
                        del sys.modules[name]
                return connection
            connection.close()
            _reap(os.WNOHANG)
    shutil.rmtree(Path(address).parent, ignore_errors=True)
    _reap(0)
    os._exit(0)


def _reap(options: int) -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, options)[0]:
            pass


def _fork_watched(connection: socket.socket) -> None:
    """Returns in a further fork. This process reports how that ends, and kills it if the job is killed."""
    if not (worker := os.fork()):
        return

    def end_with_the_job() -> None:
        with suppress(OSError):
            connection.recv(1)
        os.kill(worker, signal.SIGKILL)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=end_with_the_job, daemon=True).start()
    with suppress(OSError):
        connection.sendall(b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1]))
    os._exit(0)


def _become_the_job(connection: socket.socket) -> None:
    from threadpoolctl import threadpool_limits

    streams = socket.recv_fds(connection, 1, len(STREAMS))[1]
    with connection.makefile("rb") as lines:
        request = json.loads(lines.readline())
    _fork_watched(connection)
    for number, (name, stream) in enumerate(zip(STREAMS, streams, strict=True)):
        os.dup2(stream, number)
        os.close(stream)
        old = getattr(sys, name)  # which remembers what kind of file it was opened on
        buffering = 1 if old.line_buffering or old.write_through else -1
        new = os.fdopen(number, old.mode, buffering, old.encoding, old.errors, closefd=False)
        setattr(sys, name, new)
        setattr(sys, f"__{name}__", new)
    os.chdir(request["folder"])
    os.environ.clear()
    os.environ.update(request["environment"])
    sys.argv, sys.path[:], tempfile.tempdir = request["argv"], request["path"], None
    if (threads := int(os.environ.get("OMP_NUM_THREADS", 1))) > 1:  # the libraries read this as they loaded
        threadpool_limits(threads)
    with connection:
        connection.sendall(STARTED)
    gc.enable()


def _end_at_once(succeeded: Event) -> None:
    """Taking the libraries apart would copy all the memory that the fork shares, and outlast a small job."""
    if succeeded.is_set():
        for stream in (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__):
            if stream and not stream.closed:
                stream.flush()
        os._exit(0)


if __name__ == "__main__":
    atexit.register(_end_at_once, succeeded := Event())  # the first to be registered is the last to run
    _become_the_job(_serve(socket.socket(fileno=int(sys.argv[1])), sys.argv[2:]))
    runpy.run_path(sys.argv[0], run_name="__main__")
    succeeded.set()
