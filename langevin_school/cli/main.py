"""The entry point: it registers the subcommands, and turns errors into exit statuses."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Annotated, Any, NoReturn, TextIO

import typer

from langevin_school.cli import completion, fitting, recordings, running, sweeping, theory, verdicts
from langevin_school.cli.common import option, with_option_groups
from langevin_school.cli.help import HelpfulCommand, help_of
from langevin_school.cli.suggestions import one_of
from langevin_school.core import keeping, scratch
from langevin_school.core.errors import InputError, SchoolWarning, UrgentWarning
from langevin_school.core.version import __version__

_PACKAGE = os.path.dirname(os.path.dirname(__file__))


class _Command(HelpfulCommand):
    """A subcommand that refuses a repeated option, and never overwrites its input files."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse a second value of an option that takes one, where Click would keep the last."""
        given = self.make_parser(ctx).parse_args(list(args))[2]
        for each in given:
            takes_one = not (each.multiple or getattr(each, "is_flag", False))
            if takes_one and given.count(each) > 1 and not ctx.resilient_parsing:
                raise InputError(f"{each.opts[0]} is given twice, and takes one value")
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        """Run the subcommand, and protect as an input every file that it names, but for --out."""
        words: list[object] = []
        for name, value in ctx.params.items():
            if name != "out":
                words += value if isinstance(value, list | tuple) else [value]
        paths = [Path(word) for word in words if isinstance(word, str | Path)]
        # In a folder that is named, only a netCDF result can be both an input and an output.
        within = [each for path in paths if os.path.isdir(path) for each in path.glob("*.nc")]
        with keeping.reading(paths + within):
            return super().invoke(ctx)


app = typer.Typer(
    add_completion=False,  # completion.py says why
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
    recordings.curves,
    fitting.fit,
):
    app.command(cls=_Command, **help_of(command))(with_option_groups(command))

Version = Annotated[bool, option("Print the number of this release.", "--version")]
Shell = Annotated[
    str | None,
    option(
        "Print the script by which bash, zsh or fish completes this command at the Tab key.",
        "--completion",
        metavar="SHELL",
        suggest=one_of(*completion.SCRIPTS),
    ),
]
Line = Annotated[str | None, typer.Option("--complete", hidden=True)]  # the shell scripts pass it


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context, version: Version = False, shell: Shell = None, line: Line = None
) -> None:
    """Check theories of collective motion against simulation and real animals, with error bars.

    Each command has its own help, with examples: try `langevin-school simulate --help`.

    \b
    To turn on completion by the Tab key, run one of these and open a new shell:
      langevin-school --completion bash >> ~/.bashrc
      langevin-school --completion zsh >> ~/.zshrc
      langevin-school --completion fish >> ~/.config/fish/config.fish

    The exit status is 0 if all went well, 1 if a verdict is not the expected one, 2 for bad input,
    and 3 for a fault of this program.
    """
    if version:
        print(__version__)
    elif shell is not None:
        from langevin_school.core.checks import choice

        print(completion.SCRIPTS[choice("shell", shell, completion.SCRIPTS)], end="")
    elif line is not None:
        print(completion.answer_to(line, context.command))
    elif context.invoked_subcommand is None:
        print(context.get_help())
    else:
        return  # to the subcommand
    raise typer.Exit


class _TolerantStream:
    """A stream that flushes every write, and records a failure instead of raising it.

    The device may be full, or the reader of a pipe may have gone, as `head` does. Neither must stop
    a command before it has saved its work.
    """

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream  # None if the process was started with it closed
        self.was_used = False
        self.failure: OSError | None = None

    def write(self, text: str) -> int:
        if self._stream and not self.failure:
            try:
                self._stream.write(text)
                self._stream.flush()
            except OSError as error:
                self.failure = error
        self.was_used |= bool(text)
        return len(text)

    def flush(self) -> None:
        """Do nothing, since every write is flushed."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _print_message(kind: str, message: object) -> None:
    print(f"{kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _bug_message(error: Exception) -> str:
    """The message for a bug in this package: what went wrong, and where."""
    import traceback

    if os.environ.get("LANGEVIN_SCHOOL_TRACEBACK"):
        traceback.print_exception(error)
    frames = traceback.extract_tb(error.__traceback__)
    place = [each for each in frames if each.filename.startswith(_PACKAGE)][-1]
    summary = f"{type(error).__name__}: {error}".splitlines()[0][:160]
    return (
        f"{summary} ({os.path.relpath(place.filename, _PACKAGE)}, line {place.lineno}, release "
        f"{__version__}). This is a fault of langevin-school: please report it. "
        "LANGEVIN_SCHOOL_TRACEBACK=1 shows the details."
    )


def _invoked(arguments: Sequence[str]) -> tuple[int, tuple[str, str] | None]:
    """Run the command line. Return the exit status, and any error's kind and message."""
    try:
        command = typer.main.get_command(app)
        with command.make_context("langevin-school", list(arguments)) as context:
            return command.invoke(context) or 0, None
    except typer.Exit as done:
        return done.exit_code, None
    except (InputError, OSError) as error:  # a full disk is neither a verdict nor a fault of ours
        return 2, ("error", str(error))
    except MemoryError:
        return 2, ("error", "out of memory: use fewer fish, replicas or records")
    except Exception as error:
        if hasattr(error, "format_message"):  # Typer exports no base class of its usage errors
            return 2, ("error", f"{error.format_message()} (see --help)")
        return 3, ("internal error", _bug_message(error))  # status 1 is kept for verdicts


def status_of(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit status.

    Warnings follow the output. If there is an error and no output, only the error is printed.
    """
    output, deferred = _TolerantStream(sys.stdout), dict[str, None]()

    def show(message: Warning | str, category: type[Warning], *_: Any) -> None:
        if category is UrgentWarning:
            _print_message("warning", message)
        elif category in (SchoolWarning, RuntimeWarning):
            deferred[str(message)] = None

    with redirect_stdout(output), redirect_stderr(_TolerantStream(sys.stderr)):
        with warnings.catch_warnings(action="always", category=SchoolWarning):
            warnings.showwarning = show  # type: ignore[assignment]
            status, error = _invoked(arguments)
        if output.was_used or not error:  # no number is ever printed without its warnings
            for message in deferred:
                _print_message("warning", message)
        if error:
            _print_message(*error)
        elif isinstance(output.failure, BrokenPipeError):
            return 141
        elif output.failure:
            _print_message("error", f"cannot write to standard output: {output.failure.strerror}")
            return 2
    return status


def _delay_garbage_collection() -> None:
    """Delay garbage collection, which while libraries load would take a fifth of a short run."""

    def from_now_on(phase: str, _: Any) -> None:
        gc.set_threshold(200_000)

    gc.set_threshold(1_000_000)  # objects, which is more than the libraries make
    gc.callbacks.append(from_now_on)


def _interrupt_message(interrupt: KeyboardInterrupt, written: Sequence[Path]) -> str:
    """The message after an interrupt: the files that were written, and any saved work."""
    notes = list(getattr(interrupt, "__notes__", []))
    if written:
        names = ", ".join(repr(str(path)) for path in written)
        notes.insert(0, f"{names} had been written in full")
    return "; ".join(notes) or "nothing was written"


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    _delay_garbage_collection()
    written = keeping.outputs_from_now_on()
    try:
        status = status_of(sys.argv[1:])
    except KeyboardInterrupt as interrupt:
        scratch.remove_all()
        with redirect_stderr(_TolerantStream(sys.stderr)):
            _print_message("interrupted", _interrupt_message(interrupt, written))
        os._exit(130)  # an ordinary exit would wait for a thread that may be in the compiler
    try:
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
    except OSError:
        os._exit(status)  # an ordinary exit would try again, complain, and change the status
    gc.freeze()  # or Python would collect garbage once more at exit
    sys.exit(status)
