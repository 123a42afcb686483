"""The `fractb` command."""

import atexit
import gc
import sys
import warnings
from collections.abc import Iterable, Sequence
from functools import cache
from importlib import import_module
from typing import Annotated, Any

import typer

import fractb
from fractb.advice import followable, running_command
from fractb.cli.console import polished, spell_out_what_cannot_be_shown, warn
from fractb.errors import FractbError, InputError
from fractb.jobs.forking import allow_forking

# Each command's module, in the order of the help. Only the one that is asked for is imported.
_COMMANDS = {
    "national": "national",
    "provinces": "provinces",
    "fit": "fit",
    "forecast": "forecast",
    "plan": "plan",
    "update": "plan",
    "decide": "decide",
    "interventions": "decide",
    "optimize": "decide",
    "backtest": "forecast",
    "batch": "fit",
    "compare": "runs",
    "pool": "runs",
    "report": "runs",
    "init": "fit",
    "examples": "fit",
    "simulate": "simulate",
    "analyze": "analyze",
    "series": "simulate",
    "models": "analyze",
    "reproduce": "reproduce",
    "data": "data",
    "plot": "plot",
}


def application(names: Iterable[str] = _COMMANDS) -> typer.Typer:
    """A module gives a command as a function of that name, or a group of commands as its `app`."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_root)
    for name in names:
        module = import_module(f"fractb.cli.{_COMMANDS[name]}")
        if hasattr(module, name):
            app.command()(getattr(module, name))
        else:
            app.add_typer(module.app, name=name)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"fractb {fractb.__version__}")
        raise typer.Exit


def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Fit fractional-order tuberculosis models to case data."""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    warn(message)


def flags_of(command: Any, words: Sequence[str] = ()) -> set[str]:
    """Those of the command that these words lead to. A group has the flags of all its commands."""
    inner = getattr(command, "commands", {})
    if words and words[0] in inner:
        return flags_of(inner[words[0]], words[1:])
    own = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    return own.union(*map(flags_of, inner.values()))


@cache
def _every_flag() -> set[str]:
    return flags_of(typer.main.get_command(application()))


def _collect_garbage_rarely() -> None:
    """Python would search the libraries' objects again and again as they load, and once more at the end."""
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exit with 0 on success, 2 on bad input and 1 otherwise."""
    if arguments is None:
        _collect_garbage_rarely()
        allow_forking()
    words = sys.argv[1:] if arguments is None else arguments
    command = typer.main.get_command(
        application([name for name in words[:1] if name in _COMMANDS] or _COMMANDS)
    )
    own = flags_of(command, words)
    spell_out_what_cannot_be_shown()
    with warnings.catch_warnings(), running_command(lambda flag: flag not in own and flag in _every_flag()):
        warnings.showwarning = _show_warning
        try:
            polished(command)(arguments, prog_name="fractb")
        except (FractbError, OSError) as error:
            print(f"Error: {followable(str(error))}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)
