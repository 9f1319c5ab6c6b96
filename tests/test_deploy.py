"""The recipes in deploy/ that cannot be run on one machine are validated."""

import importlib.metadata
import json

import jsonschema
import pytest
import yaml

from tests.front import CHECKOUT

DEPLOY = CHECKOUT / "deploy"


def recipe(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def test_the_cluster_launchers_file_fits_rays_schema():
    schema = importlib.metadata.distribution("ray").locate_file("ray/autoscaler/ray-schema.json")
    jsonschema.validate(cluster := recipe("cluster.yaml"), json.loads(schema.read_text()))
    assert cluster["auth_mode"] == "token"


def test_the_ray_job_has_a_token_and_the_tested_ray():
    cluster = recipe("rayjob.yaml")["spec"]["rayClusterSpec"]
    assert cluster["authOptions"] == {"mode": "token"}
    assert f"ray=={cluster['rayVersion']}" in (CHECKOUT / "constraints.txt").read_text().split()


def test_the_ray_jobs_pods_fit_the_schema_of_kubernetes():
    validator = pytest.importorskip("kubernetes_validate")
    cluster = recipe("rayjob.yaml")["spec"]["rayClusterSpec"]
    for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"]):
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "ray"}} | group["template"]
        validator.validate(pod, "1.33", strict=True)
