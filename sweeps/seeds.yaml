# Full-scale trainings that differ only in their seed. The data is the same.
title: Gain against the training seed
overrides:
  - seed=0,1,2
  - data.seed=0
  - episodes=2000
variants:
  3 antennas, 6 cells: [network=nt3_nc6, "schemes=[local_pricing,dqn_paper,dqn_td,dqn,learned_pricing]"]
  4 antennas, 7 cells: [network=nt4_nc7, "schemes=[local_pricing,dqn,learned_pricing]"]
figure: {x: seed, y: gain}
