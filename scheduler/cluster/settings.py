"""What the driver, or a sub-coordinator, tells a relay when it starts one."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RelaySettings:
    setup: bytes
    loaded: bytes  # what a worker loads before it joins
    size: int | None  # workers in all; None: every core of the cluster
    driver_works: bool  # it is one of those
    embedded: bool  # the relay starts a Ray of its own
    address: str | None
    patience: float
    home: str | None  # the user's, for the workers of an embedded Ray
    group_size: int | None = None  # more workers than this get sub-coordinators; None: never
    first_number: int = 1  # of its workers; their seeds depend on it


LAUNCH_FILE = "launch"  # in the relay's own folder


@dataclass(frozen=True)
class Launch:
    """What a relay's process needs before the first solve calls."""

    address: str | None  # None: it starts a Ray
    cores: int
    store_bytes: int
    loaded: bytes
