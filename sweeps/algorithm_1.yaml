# An update for every slot played: a million updates, or about half an hour of one core, for each network.
title: The paper's DQN, trained as its Algorithm 1 has it
overrides:
  - agent=algorithm_1
  - network=nt3_nc6,nt4_nc7
  - schemes=[local_pricing,ifu,dqn_paper]
  - episodes=2000
figure: {x: network, y: [gain, gain_first_round, gain_first_round_mean]}
