# What `dvc exp run` composes into params.yaml: every key, with a value only where -S gave one.
defaults:
  - every_key
  - network: null
  - channel: null
  - model: null
  - agent: null
