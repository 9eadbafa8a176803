"""The commands that measure data. Each is loaded on demand, so that the others start sooner."""

import importlib

import click

COMMANDS = {
    "stats": "stats_command",
    "tree": "tree_commands",
    "generate": "tree_commands",
    "classify": "classify_command",
}


def load(name: str) -> click.Command:
    module = importlib.import_module(f"{__name__}.{COMMANDS[name]}")
    command: click.Command = getattr(module, name)
    return command
