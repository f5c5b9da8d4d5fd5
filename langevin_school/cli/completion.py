"""Completion by the Tab key: a script for each shell, and the answers that the scripts ask for.

A script calls `langevin-school --complete LINE` with the line up to the cursor. The first line of
the answer is "files" or "words". Each later line is a suggestion, a tab, and what it means. With no
suggestion, the shell offers file names if the answer is "files". Users keep copies of the scripts,
so this form must not change.

Typer's own scripts are not used. They put a space after `noise=`, cut a word in two at its `=` in
bash, and offer file names where a number is wanted.
"""

import shlex
from contextlib import suppress
from typing import Any, NamedTuple

from langevin_school.core.errors import InputError, held_warnings

_BASH = r"""
_langevin_school() {
    local line=${COMP_LINE:0:COMP_POINT} kind suggestion meaning
    # Bash replaces only the part of a word that follows its last = or colon, which is $2.
    local word=${line##*[[:space:]]}
    local kept=${word%"$2"}
    COMPREPLY=()
    {
        read -r kind
        while IFS=$'\t' read -r suggestion meaning; do
            COMPREPLY+=("${suggestion#"$kept"}")
        done
    } < <("${1/#\~/$HOME}" --complete "$line" 2>/dev/null)
    [[ $kind == files ]] && compopt -o default 2>/dev/null
    [[ ${COMPREPLY[0]-} == *= ]] && compopt -o nospace 2>/dev/null
    return 0
}
complete -F _langevin_school langevin-school
"""
_ZSH = r"""
(( $+functions[compdef] )) || { autoload -Uz compinit && compinit }
_langevin_school() {
    local line="${(j: :)words[1,CURRENT-1]} $PREFIX" each
    local -a answer names others
    answer=("${(@f)$(${(Q)~words[1]} --complete "$line" 2>/dev/null)}")
    for each in "${(@)answer[2,-1]}"; do
        each=${${each%$'\t'}/$'\t'/:}
        if [[ ${each%%:*} == *= ]]; then names+=("$each"); else others+=("$each"); fi
    done
    if (( $#names )); then
        _describe parameter names -S ''
    elif (( $#others )); then
        _describe value others
    elif [[ $answer[1] == files ]]; then
        compset -P '--[^=]#='
        _files
    fi
}
compdef _langevin_school langevin-school
"""
_FISH = r"""
function __langevin_school
    set -l program (commandline -opc)[1]
    set -l answer ($program --complete (commandline -cp | string collect) 2>/dev/null)
    if set -q answer[2]
        printf '%s\n' $answer[2..-1]
    else if test "$answer[1]" = files
        __fish_complete_path (commandline -ct)
    end
end
complete --command langevin-school --no-files --arguments '(__langevin_school)'
"""
SCRIPTS = {"bash": _BASH, "zsh": _ZSH, "fish": _FISH}

_FILE_METAVARS = ("FILE", "DIR", "IMAGE", "STUDY.toml", "MODEL", "START")  # these take paths
_CURSOR = "\0"


class _Answer(NamedTuple):
    suggestions: list[tuple[str, str]]  # each with its meaning, which may be empty
    takes_files: bool = False


def _words(line: str) -> list[str]:
    """Split a line as a shell would. The last word is that at the cursor, and may be empty."""
    line = line.replace("\\\n", "") + _CURSOR
    for closing in ("", '"', "'"):  # the cursor may be within quotes
        with suppress(ValueError):
            *earlier, last = shlex.split(line + closing)
            return [*earlier, last.removesuffix(_CURSOR)]
    return [""]


# The commands, contexts and parameters below are Click's, whose classes not every release of Typer
# exports.


def _options(context: Any) -> dict[str, Any]:
    """The options of the context's command, by each of their flags."""
    known = context.command.get_params(context)
    options = [each for each in known if each.param_type_name == "option" and not each.hidden]
    return {flag: each for each in options for flag in each.opts}


def _next_argument(context: Any) -> Any | None:
    """The argument that one more word would go to."""
    for each in context.command.params:
        is_free = each.nargs == -1 or not context.params.get(each.name)
        if each.param_type_name == "argument" and is_free:
            return each
    return None


def _values(parameter: Any, context: Any, incomplete: str, before: str = "") -> _Answer:
    """Complete an argument's or an option's value, which follows `before` in the same word."""
    found = []
    with suppress(InputError, OSError), held_warnings():  # what is typed so far may well be faulty
        found = parameter.shell_complete(context, incomplete)
    suggestions = [(before + each.value, each.help or "") for each in found if each.type == "plain"]
    return _Answer(suggestions, (parameter.metavar or "").strip("[].") in _FILE_METAVARS)


def _answer(top: Any, earlier: list[str], incomplete: str) -> _Answer:
    """Complete the word that follows `earlier`, which leaves out the program's own name."""
    command = top
    if earlier and earlier[0] in top.commands:
        command, earlier = top.commands[earlier[0]], earlier[1:]

    def context_of(words: list[str]) -> Any:
        return command.make_context("", list(words), resilient_parsing=True, **top.context_settings)

    context = context_of(earlier)
    options = _options(context)
    if earlier and earlier[-1] in options and not options[earlier[-1]].is_flag:
        # An option that still lacks its value would keep the rest of the line from being read.
        return _values(options[earlier[-1]], context_of(earlier[:-1]), incomplete)
    flag, equals, value = incomplete.partition("=")
    if equals and flag in options:
        return _values(options[flag], context, value, before=f"{flag}=")
    if command is top and not earlier and not incomplete.startswith("-"):
        named = {name: each.short_help for name, each in top.commands.items()}
    elif not incomplete.startswith("-") and (argument := _next_argument(context)):
        return _values(argument, context, incomplete)
    else:
        named = {flag: each.help for flag, each in options.items() if flag.startswith("--")}
    return _Answer([(name, about) for name, about in named.items() if name.startswith(incomplete)])


def answer_to(line: str, top: Any) -> str:
    """The reply to a script, for a line that ends at the cursor. `top` is the root command."""
    *earlier, incomplete = _words(line)
    found = _answer(top, earlier[1:], incomplete)
    rows = [f"{word}\t{' '.join(meaning.split())}" for word, meaning in found.suggestions]
    return "\n".join(["files" if found.takes_files else "words", *rows])
