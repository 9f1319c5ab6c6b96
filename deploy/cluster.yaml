# An autoscaling cluster of spot machines on AWS. Set the image and the region, and then:
#   ray up deploy/cluster.yaml
#   ray dashboard deploy/cluster.yaml      # forwards the job server, for deploy/submit.sh
# While it has open nodes to spare, a solve asks for more machines, up to max_workers.
# With --workers N it asks for N workers at once, and no more.
cluster_name: distbb
max_workers: 16
idle_timeout_minutes: 5
auth_mode: token # `ray up` sends your ~/.ray/auth_token to every machine, and makes one if need be

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false
auth:
  ssh_user: ubuntu

docker:
  image: registry.example.com/distbb:latest
  container_name: distbb
  disable_shm_size_detection: true
  run_options: [--shm-size=3g, --ulimit=nofile=65536:65536] # the object store lives in /dev/shm

head_node_type: head
available_node_types:
  head:
    resources: { CPU: 0 } # its cores are for the driver and the relay
    node_config:
      InstanceType: m7a.xlarge
  worker:
    min_workers: 0
    max_workers: 16
    resources: { CPU: 16 }
    node_config:
      InstanceType: c7a.4xlarge # 32 GB: solve with --memory-limit 24GB
      InstanceMarketOptions:
        MarketType: spot

# The image has everything.
setup_commands: []
head_setup_commands: []
worker_setup_commands: []

# The object store holds the pools' log of 64 MB, and nodes on their way. `ray stop` clears what
# an earlier `ray up` started, and reaches nothing outside the container.
head_start_ray_commands:
  - ray stop
  - >-
    ray start --head --port=6379 --num-cpus=0 --object-store-memory=2000000000
    --autoscaling-config=~/ray_bootstrap_config.yaml --disable-usage-stats
worker_start_ray_commands:
  - ray stop
  - ray start --address="$RAY_HEAD_IP:6379" --object-store-memory=1000000000
