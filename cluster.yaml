# A distsim cluster on AWS, for `ray up cluster.yaml` from the root of this checkout. It costs money.
# Read docs/cluster.md first, and fill in ImageId below. This file has not been run on a real cloud.
cluster_name: distsim
max_workers: 8 # 128 vCPUs of spot quota, where AWS's default allows no worker at all: see docs/cluster.md
upscaling_speed: 8
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false # terminate idle nodes, since a stopped one still pays for its disk

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head: # on demand: it holds the driver, the coordinator and the checkpoints
    resources: { CPU: 2 } # of its four, so that those three have room
    node_config:
      InstanceType: m7a.xlarge
      ImageId: &image ami-REPLACE-ME # Ubuntu 24.04 for amd64, in your region
      BlockDeviceMappings: &disk
        - DeviceName: /dev/sda1
          Ebs: { VolumeSize: 30, VolumeType: gp3, DeleteOnTermination: true }
  spot: # all of one kind, since different processors may round differently
    min_workers: 0
    max_workers: 8
    resources: { CPU: 16 }
    node_config:
      InstanceType: c7a.4xlarge
      ImageId: *image
      BlockDeviceMappings: *disk
      InstanceMarketOptions: { MarketType: spot }

file_mounts:
  ~/distsim: .
rsync_exclude: ["**/.git", "**/.venv", "**/__pycache__"]
rsync_filter: [".gitignore"]

# Every node needs the same Ray, and the same Python down to the patch.
setup_commands:
  - >-
    test -x ~/env/bin/python || (
    (cloud-init status --wait || true) && sudo apt-get update -q && sudo apt-get install -qy python3-venv &&
    python3 -m venv ~/uv && ~/uv/bin/pip install -q uv==0.13.8 && ~/uv/bin/uv venv --seed --python 3.11.7 ~/env )
  - ~/env/bin/python -m pip install -q -c ~/distsim/scripts/constraints.txt ~/distsim ray==2.61.0
  - ~/env/bin/python ~/distsim/scripts/compile_kernels.py
  - grep -q 'env/bin' ~/.bashrc || echo 'export PATH="$HOME/env/bin:$PATH"' >> ~/.bashrc
head_setup_commands:
  - ~/env/bin/python -m pip install -q boto3
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n "$(ulimit -Hn)"; ray start --head --port=6379 --autoscaling-config=~/ray_bootstrap_config.yaml
    --include-dashboard=false --disable-usage-stats
worker_start_ray_commands:
  - ray stop
  - ulimit -n "$(ulimit -Hn)"; ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
