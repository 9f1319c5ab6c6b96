"""The command `generate`: one subcommand for each family, made from its function's signature."""

from __future__ import annotations

import inspect
from typing import Any

import click

from distbb.cli.output import refuse_unwritable, write_model
from distbb.options import Options
from distbb.problems import generators


def _write(family: str, output: str, format: str | None, **parameters: Any) -> None:
    written = Options(format=format).format
    refuse_unwritable(output)
    write_model(generators.generate(family, **parameters), output, written)


def _flag(name: str, default: Any) -> click.Option:
    word = name.replace("_", "-")
    spelt = [f"--{word}/--no-{word}"] if isinstance(default, bool) else [f"--{word}"]
    short = [f"-{word}"] if name == "n" else []
    return click.Option([*short, *spelt], default=default, show_default=True)


class _Families(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(generators.FAMILIES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        own = {**generators.defaults(cmd_name), "seed": 0}
        return click.Command(
            cmd_name,
            callback=lambda **values: _write(cmd_name, **values),
            help=inspect.getdoc(generators.generator(cmd_name)),
            params=[
                *(_flag(name, default) for name, default in own.items()),
                click.Option(["-o", "--output"], default="-", help="Default: LP on stdout."),
                click.Option(["--format"], metavar="F", help="Default: by extension."),
            ],
        )


@click.group(cls=_Families, subcommand_metavar="FAMILY [PARAMETERS] [--seed N] [-o FILE]")
def generate() -> None:
    """Write a seeded random instance of a FAMILY."""
