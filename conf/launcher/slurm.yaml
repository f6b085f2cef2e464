# @package _global_
# One Slurm array task a job. Add hydra.launcher.partition=NAME and the like as your site needs.
defaults:
  - override /hydra/launcher: submitit_slurm

hydra:
  launcher:
    name: thinbeam
    timeout_min: 120
    cpus_per_task: 1
    mem_gb: 4
