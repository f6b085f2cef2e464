# Full-scale trainings that differ only in their seed. The data is the same.
title: Gain against the training seed
overrides:
  - seed=0,1,2
  - data.seed=0
  - episodes=2000
variants:
  (3, 6): [network=nt3_nc6, "schemes=[local_pricing,dqn_paper,dqn]"]
  (3, 7): [network=nt3_nc7, "schemes=[local_pricing,dqn]"]
  (4, 7): [network=nt4_nc7, "schemes=[local_pricing,dqn,learned_pricing]"]
figure: {x: seed, y: gain}
