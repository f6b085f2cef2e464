# @package _global_
# The paper's DQN with an update for every slot played, as its Algorithm 1 has it: a million in all.
# The rate and gamma are the paper's. What it leaves open was chosen on validation data.
defaults:
  - override /model: mlp_centred

agent:
  scheme: dqn_paper
  all_actions: false
  lookahead_slots: 0
  gamma: 0.99
  learning_rate: 0.003
  decay: false
  episodes: 20000
  broaden: 0.0
  epsilon_start: 1.0
  parallel_episodes: 16
  batch: 32
  transitions_per_update: 1
  optimiser: sgd  # At this rate and batch, Adam's steps drown the signal.
  clip_norm: null
  target_period: 250000
  replay: 50000
  epsilon_end: 0.1
