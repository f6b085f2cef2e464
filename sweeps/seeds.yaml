# Full-scale trainings that differ only in their seed. The data is the same.
title: Gain against the training seed
overrides:
  - network=nt4_nc7
  - seed=0,1,2
  - data.seed=0
  - schemes=[dqn]
  - episodes=2000
figure: {x: seed, y: gain}
