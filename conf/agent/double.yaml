# @package _global_
# Double DQN on the paper's reward, with a decaying rate. Chosen on validation data.
defaults:
  - override /model: mlp

agent:
  scheme: dqn
  all_actions: false
  lookahead_slots: 0
  double: true
  gamma: 0.5
  learning_rate: 0.002
  episodes: 20000
  batch: 1024
  transitions_per_update: 256
  target_period: 100
  epsilon_start: 0.5
  epsilon_end: 0.02
  broaden: 0.0
