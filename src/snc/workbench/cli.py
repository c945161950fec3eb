"""The `snc` command's entry point. The work is in `commands`, imported late so that --help is quick."""

import atexit
import gc
import signal
import sys
from collections.abc import Sequence
from types import ModuleType

from snc.base.errors import InputError
from snc.workbench.arguments import command_parser


def main(arguments: Sequence[str] | None = None) -> int:
    own_process, arguments = arguments is None, sys.argv[1:] if arguments is None else arguments
    if hasattr(sys.stdout, "reconfigure"):  # a name that the terminal cannot show must not lose the results
        sys.stdout.reconfigure(errors="replace")
    try:
        if list(arguments[:1]) == ["run"]:  # most of its options are Snakemake's
            from snc.workbench.study.command import run

            if own_process:  # Snakemake and the libraries make many lasting objects, and little garbage
                gc.set_threshold(100_000)
                atexit.register(gc.freeze)
            return run(arguments[1:])
        if own_process:  # so that a scheduler's stop, or a closed terminal, cleans up too
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
                signal.signal(signal.SIGHUP, signal.default_int_handler)
        options = command_parser().parse_args(arguments)
        getattr(_commands(own_process), options.command)(options)
    except (InputError, OSError) as error:
        print(f"snc: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("snc: interrupted.", file=sys.stderr)
        return 130
    return 0


def _commands(own_process: bool) -> ModuleType:
    """Searching the libraries for garbage, as they load and at exit, takes a fifth of a small fit's time."""
    if own_process:
        gc.disable()
    from snc.workbench import commands

    if own_process:
        gc.freeze()
        gc.enable()
    return commands
