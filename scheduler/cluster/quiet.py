"""The environment in which Ray talks to nothing but the machines it was given.

As shipped, a Ray head queries cloud metadata addresses, posts a usage report, finds its own
address by way of a public one, and writes a token under the user's home.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",  # a head posts even "disabled"
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",  # else `uv run` builds an environment for each worker
    # On Linux too, despite its name: where Ray is given no address of its own, it takes loopback.
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
}
# These would tie a Ray of our own to someone else's cluster or job.
FOREIGN = ("RAY_ADDRESS", "RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH", "RAY_JOB_CONFIG_JSON_ENV_VAR")


def private_environment(home: Path, inherited: Mapping[str, str]) -> dict[str, str]:
    """For a Ray on loopback alone, whose token, logs and sockets live in the directory `home`."""
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")  # its presence stops the queries
    real_home = Path(os.path.expanduser("~"))
    return {
        "PYTHONUSERBASE": str(real_home / ".local"),
        "XDG_CACHE_HOME": str(real_home / ".cache"),
        "RAY_raylet_start_wait_time_s": "40",  # a busy machine is slow, not broken
        "RAY_gcs_server_port_wait_time_s": "120",
        **{name: value for name, value in inherited.items() if name not in FOREIGN},
        **QUIET,
        "HOME": str(home),
        "RAY_TMPDIR": str(home),
        "RAY_AUTH_MODE": "token",
    }


def guest_environment(inherited: Mapping[str, str]) -> dict[str, str]:
    """For joining a running cluster: the token is the user's, and the address the local node's."""
    return {**inherited, **QUIET}
