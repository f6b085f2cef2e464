# @package _global_
# One job per core; hydra.launcher.n_jobs=N sets another number. joblib gives each worker its share
# of the BLAS, OpenMP and Numba threads.
defaults:
  - override /hydra/launcher: joblib

hydra:
  launcher:
    batch_size: 1
