# @package _global_
# The DQN as printed: gamma 0.99, rate 0.003. What the paper leaves open was chosen on validation data.
defaults:
  - override /model: mlp_paper

agent:
  scheme: dqn_paper
  all_actions: false
  lookahead_slots: 0
  gamma: 0.99
  learning_rate: 0.003
  decay: false
  episodes: 20000
  batch: 2048  # With small batches it learns nothing at this rate: see +sweep=open_choices.
  transitions_per_update: 512
  target_period: 500
  epsilon_start: 1.0
  epsilon_end: 0.02
  replay: 50000
  broaden: 0.0
