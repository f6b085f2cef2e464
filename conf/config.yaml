# The keys of all stages. docs/keys.md explains each. The defaults that are not here or in a group
# are in pipeline/settings, and those of `scheme` are in pipeline/schemes/table.py.
defaults:
  - schema
  - network: nt3_nc6
  - channel: jakes
  - model: equivariant
  - agent: all_actions
  - launcher: serial
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none
  - _self_

seed: 0
device: cpu

data:
  seed: ${seed}

wmmse_episodes: 2000
power_episodes: 2000

cache_dir: outputs/cache
experiment: ${oc.env:MLFLOW_EXPERIMENT_NAME,thinbeam}

hydra:
  job:
    name: thinbeam
  output_subdir: null
