"""The `freshpool` command. Each subcommand has a file, in which it parses, calls and prints."""

import gc
import sys
from collections.abc import Sequence
from contextvars import copy_context
from typing import Annotated

import typer

from ..support.errors import FreshpoolError, Infeasible, InvalidInput, NotSolvable, PointsLost
from ..support.table import printable
from . import caveats, invocation
from .commands import (
    advise,
    allocate,
    compile,
    explore,
    fit,
    measure,
    paper,
    rate,
    replay,
    simulate,
    size,
    solve,
    sweep,
)
from .compile_notice import announcing_compilation
from .flags.groups import with_flag_groups
from .help import Command
from .status import Status
from .wording import with_flags

app = typer.Typer(
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _module in (
    advise,
    explore,
    solve,
    simulate,
    size,
    rate,
    allocate,
    sweep,
    measure,
    fit,
    replay,
    paper,
    compile,
):
    _name = _module.__name__.rpartition(".")[2]
    _command = getattr(_module, _name)
    app.command(
        _name,
        cls=Command,
        short_help=_command.__doc__ and _command.__doc__.partition("\n")[0],  # Else it is cut.
        epilog=f"\b\nExample:\n  {_module.EXAMPLE}",
    )(with_flag_groups(_command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"freshpool {invocation.version()}")
        raise typer.Exit


@app.callback(epilog="Example: freshpool solve --servers 8 --rate 16")
def _freshpool(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """How stale is the output of a pool of workers, and what keeps it fresh enough?"""


def _with_csv_default(arguments: Sequence[str]) -> list[str]:
    """`--csv` with no file means standard output; Typer has no flags with optional values."""
    following = [*arguments[1:], "--"]
    return [
        "--csv=-" if word == "--csv" and after.startswith("--") else word
        for word, after in zip(arguments, following, strict=False)
    ]


def _fail(message: str, status: Status) -> int:
    print(f"error: {printable(' '.join(message.splitlines()))}", file=sys.stderr)
    return int(status)


def main(arguments: Sequence[str] | None = None) -> int:
    # In a context of its own, so that its units do not reach the library's later messages.
    return copy_context().run(_main, arguments)


def _main(arguments: Sequence[str] | None) -> int:
    invocation.TYPED.set(sys.argv[1:] if arguments is None else arguments)
    words = _with_csv_default(invocation.TYPED.get()) or ["--help"]
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with announcing_compilation(), caveats.gathering():
            return int(app(words, prog_name="freshpool", standalone_mode=False) or Status.DONE)
    except SystemExit as ending:
        # Typer exits with 1 when help goes into a closed pipe; here that means a failed check.
        if not isinstance(ending.__context__, BrokenPipeError):
            raise
        return int(Status.DONE)
    except typer.TyperException as error:
        return _fail(error.format_message(), Status.INVALID_INPUT)
    except Infeasible as error:
        return _fail(with_flags(str(error)), Status.INFEASIBLE)
    except InvalidInput as error:
        return _fail(with_flags(str(error)), Status.INVALID_INPUT)
    except NotSolvable as error:
        return _fail(with_flags(str(error)), Status.NOT_SOLVABLE)
    except PointsLost as error:
        return _fail(with_flags(str(error)), Status.POINTS_LOST)
    except MemoryError:
        return _fail("there is not enough memory for this; try a smaller size", Status.NOT_SOLVABLE)
    except FreshpoolError as error:
        return _fail(with_flags(str(error)), Status.INVALID_INPUT)


def run() -> int:
    """`main`, in a process of its own. Collecting modules' objects would slow start and exit."""
    gc.freeze()
    gc.set_threshold(200_000)
    try:
        return main()
    finally:
        gc.freeze()
