"""How a subcommand's docstring becomes its help.

The first line is the summary in the list of commands. What follows the line "Examples:" is shown
after the options, line for line.
"""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any

from typer.core import TyperCommand


def help_of(function: Callable[..., object]) -> dict[str, Any]:
    """The parts of a subcommand's docstring, as the arguments of `Typer.command`."""
    description, _, examples = (inspect.getdoc(function) or "").partition("\n\nExamples:\n")
    summary = description.partition("\n")[0]
    return {"short_help": summary, "help": description, "epilog": textwrap.dedent(examples)}


class HelpfulCommand(TyperCommand):
    """A command whose help shows arguments without Python types, and examples as written.

    The context and the formatter are Click's, whose classes not every release of Typer exports.
    """

    def _arguments(self) -> list[Any]:
        return [each for each in self.params if each.param_type_name == "argument"]

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(each.metavar for each in self._arguments()), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Arguments"):
            formatter.write_dl([(each.metavar, each.help) for each in self._arguments()])
        options = [each for each in self.get_params(ctx) if each.param_type_name == "option"]
        with formatter.section("Options"):
            formatter.write_dl([each.get_help_record(ctx) for each in options])

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Examples"):
            formatter.write(textwrap.indent(self.epilog or "", "  ") + "\n")
