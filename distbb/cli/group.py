"""The list of commands."""

from __future__ import annotations

import os

import click

from distbb.cli import checkpoints, compiling, conflicts, files, generating, solving
from distbb.errors import InputError
from distbb.options import one_of
from workers.version import __version__


class _Commands(click.Group):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in self.commands and os.path.isfile(cmd_name):
            raise InputError(f"{cmd_name} is a file; put a command before it, such as 'solve'")
        return self.commands[one_of("command", cmd_name, self.commands)]

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_Commands,
    commands=[
        solving.solve,
        solving.bound,
        solving.resume,
        checkpoints.checkpoints,
        conflicts.conflict,
        files.check,
        files.convert,
        generating.generate,
        compiling.compile_kernels,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="As an AMPL solver, for Pyomo and JuMP: distbb STUB.nl -AMPL [key=value ...]",
)
@click.version_option(__version__, "-v", "--version", message="distbb %(version)s")
def commands() -> None:
    """Prove global optima of nonconvex mixed-integer quadratic programs."""
