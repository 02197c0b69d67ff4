"""The entry point: run one command, print its answer, and turn any failure into one line."""

import errno
import io
import json
import os
import sys
import warnings
from collections.abc import Sequence

from monomiss import __version__
from monomiss.cli import compare, describe, mixed, plan, test
from monomiss.cli.parser import Parser, UsageError, examples
from monomiss.cli.remedies import for_shell
from monomiss.errors import DataError

_BAD_DATA, _BAD_USAGE = 1, 2
_INTERRUPTED, _BROKEN_PIPE = 130, 141  # as a shell reports SIGINT and SIGPIPE


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments after the program's name; by default those of this process.

    Returns
    -------
    int
        The exit code.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # labels that the terminal lacks
    try:
        _run(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
    except UsageError as error:
        _say("error", str(error))
        return _BAD_USAGE
    except (DataError, ImportError) as error:
        _say("error", for_shell(error))
        return _BAD_DATA
    except MemoryError:
        _say("error", "There is not enough memory. Use fewer rows, variables or replicates.")
        return _BAD_DATA
    except KeyboardInterrupt:
        _say("error", "Interrupted.")
        return _INTERRUPTED
    except OSError as error:  # such as a full disk
        _discard_output()
        if error.errno == errno.EPIPE or (sys.platform, error.errno) == ("win32", errno.EINVAL):
            return _BROKEN_PIPE
        _say("error", str(error))
        return _BAD_DATA
    return 0


def build_parser() -> Parser:
    parser = Parser(
        prog="monomiss",
        description="Exact tests, mixed models and sample sizes for normal data with dropout.",
        epilog=examples(
            "describe trial.csv --columns m0,m6,m12 --group arm",
            "mmrm trial.csv --columns m0,m6,m12 --group arm --control placebo --given 1",
            "test equal-means trial.csv --columns m0,m6,m12 --group arm --given 1",
            "compare trial.csv --columns m0,m6,m12 --group arm --control placebo",
            "plan equal-means --retention 1,0.9,0.8 --mean 0 --mean 0,2,4 --sd 8 --correlation 0.6",
            "test equal-means --help",
        ),
    )
    parser.add_argument("--version", action="version", version=f"monomiss {__version__}")
    commands = parser.add_choices("commands", "COMMAND")
    for command in (describe, mixed, test, compare, plan):
        command.register(commands)
    return parser


def _run(argv: Sequence[str]) -> None:
    try:
        args = build_parser().parse_args(argv or ["--help"])
    except SystemExit:  # after --help or --version
        return
    # Warnings wait for success, so that a failure is the only line.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        answer = args.run(args)
    for message in dict.fromkeys(for_shell(warning.message) for warning in caught):
        _say("warning", message)
    print(json.dumps(answer.to_dict(), allow_nan=False) if args.json else answer)


def _say(kind: str, message: str) -> None:
    print(f"monomiss: {kind}: {for_shell(message)}", file=sys.stderr)


def _discard_output() -> None:
    """Keep Python from failing again when it flushes the output at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
