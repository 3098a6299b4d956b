"""The `lotka` command: one thin module for each subcommand."""

from lotka.cli._app import main

__all__ = ["main"]
