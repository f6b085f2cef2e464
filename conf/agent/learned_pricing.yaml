# @package _global_
# End-to-end training of the messages and the beams' weights. Chosen on validation data.
defaults:
  - override /model: recurrent

agent:
  scheme: learned_pricing
  episodes: 6400
  learning_rate: 0.003
  clip_norm: 0.1
  broaden: 0.05
  lookahead_slots: 0
