"""The command: its subcommands, and how it ends."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, NoReturn

import typer

from langevin_school.cli import recordings, running, sweeping, theory, verdicts
from langevin_school.core.errors import InputError, SchoolWarning
from langevin_school.core.version import __version__

_PACKAGE = os.path.dirname(os.path.dirname(__file__))

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,  # plain help is the quicker to show
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    theory.models,
    theory.derive,
    theory.predict,
    running.simulate,
    verdicts.compare,
    verdicts.validate,
    sweeping.sweep,
    sweeping.boundary,
    sweeping.scaling,
    running.recover,
    sweeping.plot,
    verdicts.run,
    recordings.analyze,
    recordings.fit,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the release.")] = False,
) -> None:
    """Check theories of fish schooling against simulation, with error bars.

    Exit status: 0 done; 1 a verdict is not the expected one; 2 bad input; 3 a fault of this
    program.
    """
    if version or context.invoked_subcommand is None:
        print(__version__ if version else context.get_help())
        raise typer.Exit


def _say(kind: str, message: object) -> None:
    print(f"{kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _own_fault(error: Exception) -> int:
    """Say what went wrong and where. Python's own status, 1, would read as a verdict."""
    import traceback

    if os.environ.get("LANGEVIN_SCHOOL_TRACEBACK"):
        traceback.print_exception(error)
    frames = traceback.extract_tb(error.__traceback__)
    place = [each for each in frames if each.filename.startswith(_PACKAGE)][-1]
    summary = f"{type(error).__name__}: {error}".splitlines()[0][:160]
    _say(
        "internal error",
        f"{summary} ({os.path.relpath(place.filename, _PACKAGE)}, line {place.lineno}, release "
        f"{__version__}). This is a fault of langevin-school: please report it. "
        "LANGEVIN_SCHOOL_TRACEBACK=1 shows the details.",
    )
    return 3


def status_of(arguments: Sequence[str]) -> int:
    """Run the command. Warnings follow its output, and an error stands alone."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SchoolWarning)
        try:
            command = typer.main.get_command(app)
            with command.make_context("langevin-school", list(arguments)) as context:
                status = command.invoke(context)
            sys.stdout.flush()
        except typer.Exit as done:
            status = done.exit_code
        except InputError as error:
            _say("error", error)
            return 2
        except MemoryError:
            _say("error", "out of memory: use fewer fish, replicas or records")
            return 2
        except BrokenPipeError:
            raise
        except OSError as error:  # a full disk, say: neither a verdict nor a fault of ours
            _say("error", error)
            return 2
        except Exception as error:
            # Typer exports no base class of its usage errors.
            if not hasattr(error, "format_message"):
                return _own_fault(error)
            _say("error", f"{error.format_message()} (see --help)")
            return 2
    doubts = (each for each in caught if each.category in (SchoolWarning, RuntimeWarning))
    for message in dict.fromkeys(str(each.message) for each in doubts):
        _say("warning", message)
    return status or 0


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # Collecting garbage while the libraries load, and again at exit, is a fifth of a short run.
    gc.set_threshold(200_000)
    try:
        status = status_of(sys.argv[1:])
        gc.freeze()
        sys.exit(status)
    except KeyboardInterrupt as interrupt:
        _say("interrupted", " ".join(getattr(interrupt, "__notes__", ["nothing was written"])))
        sys.stderr.flush()
        os._exit(130)  # an ordinary exit would wait for a thread that may be in the compiler
    except BrokenPipeError:
        os._exit(141)
