"""What the driver tells a relay when it starts one."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RelaySettings:
    setup: bytes
    size: int | None  # workers in all; None: every core of the cluster
    driver_works: bool  # it is one of those
    embedded: bool  # the relay starts a Ray of its own
    address: str | None
    patience: float
    home: str | None  # the user's, for the workers of an embedded Ray
