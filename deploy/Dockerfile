# From the top of the clone: docker build -f deploy/Dockerfile -t distbb .
FROM python:3.12-slim

# KubeRay's probes call wget; the cluster launcher's head reaches its workers by ssh and rsync.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends openssh-client rsync wget \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 ray

COPY . /tmp/distbb
# The extra `default` has Ray's job server, and boto3 is for the autoscaler on AWS.
# hadolint ignore=DL3013
RUN pip install --no-cache-dir --constraint /tmp/distbb/constraints.txt \
        /tmp/distbb "ray[default]" boto3 \
    && install /tmp/distbb/deploy/solve-or-resume.sh /usr/local/bin/ \
    && rm -rf /tmp/distbb

ENV RAY_AUTH_MODE=token \
    RAY_USAGE_STATS_ENABLED=0 \
    RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
USER 1000
WORKDIR /home/ray
# This file keeps a head from querying cloud metadata. The kernels go to this user's cache, which
# stays writable: on another kind of processor, one worker of each container adds its own there.
RUN echo '{}' > ray_bootstrap_config.yaml \
    && distbb compile

CMD ["distbb", "--help"]
