"""How a subcommand's docstring becomes its help.

The first line is the summary in the list of commands. What follows the line "Examples:" is shown
after the options, line for line.
"""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple

from typer.core import TyperCommand


class Help(NamedTuple):
    """The parts of a subcommand's docstring."""

    summary: str
    description: str  # which begins with the summary
    examples: str

    @classmethod
    def of(cls, function: Callable[..., object]) -> "Help":
        description, _, examples = (inspect.getdoc(function) or "").partition("\n\nExamples:\n")
        return cls(description.partition("\n")[0], description, textwrap.dedent(examples))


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
