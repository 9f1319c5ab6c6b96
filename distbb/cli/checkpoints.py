"""The command `checkpoints`."""

from __future__ import annotations

import click

from distbb.errors import InputError


@click.command()
@click.argument("directory", metavar="DIR")
def checkpoints(directory: str) -> None:
    """List the checkpoints in DIR, a folder or a URI, oldest first."""
    from scheduler import CheckpointError
    from scheduler.checkpoints.directory import Directory

    place = Directory(directory)
    try:
        entries = place.entries()
    except CheckpointError as error:
        raise InputError(str(error)) from None
    except OSError as error:
        raise InputError(str(place.error(error))) from None
    for entry in entries:
        if entry.digest:
            print(entry.name)
