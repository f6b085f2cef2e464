# Nothing is trained: the policies come with the package. The paper scores 20,000 episodes.
title: The paper's four networks
overrides:
  - network=nt3_nc6,nt3_nc7,nt4_nc6,nt4_nc7
  - schemes=[beta_random,ifu,dqn_paper,dqn]
  - checkpoints.dqn_paper=pretrained
  - checkpoints.dqn=pretrained
  - episodes=2000
  - powers_dbm=[27,28,29,30,31,32,33]
  - power_episodes=1000
figure: {x: network, y: gain_first_round, table: gain}
