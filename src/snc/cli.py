"""The `snc` command's entry point. The work is in `commands`, imported late so that --help is quick."""

import sys
from collections.abc import Sequence

from snc.arguments import command_parser
from snc.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    if hasattr(sys.stdout, "reconfigure"):  # a name that the terminal cannot show must not lose the results
        sys.stdout.reconfigure(errors="replace")
    try:
        if list(arguments[:1]) == ["run"]:  # most of its options are Snakemake's
            from snc.study.command import run

            return run(arguments[1:])
        options = command_parser().parse_args(arguments)
        from snc import commands

        getattr(commands, options.command)(options)
    except (InputError, OSError) as error:
        print(f"snc: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
