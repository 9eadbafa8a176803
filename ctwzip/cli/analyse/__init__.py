"""The commands that measure data. Each is loaded on demand, so that the others start sooner."""

import importlib

import click

COMMANDS = ("stats", "tree", "generate", "classify")


def load(name: str) -> click.Command:
    command: click.Command = getattr(importlib.import_module(f"{__name__}.{name}_command"), name)
    return command
