# From dqn_paper to dqn, both at full scale. Each variant keeps the changes of those above it.
title: From the paper's DQN to ours, one change at a time
cumulative: true
overrides:
  - agent=paper
  - model=mlp_paper
  - agent.scheme=dqn
  - schemes=[local_pricing,dqn]
  - episodes=2000
variants:
  the paper's, batched: []
  sorted users: [model=mlp]
  double DQN: [agent.double=true]
  discount 0.5: [agent.gamma=0.5]
  learning rate 0.002 with decay: [agent.learning_rate=0.002, agent.decay=true]
  double DQN's schedule: [agent=double]
  all-action targets: [agent.all_actions=true, agent.gamma=0, agent.double=false]
  our shorter schedule: [agent=all_actions, agent.lookahead_slots=0, agent.broaden=0]
  equivariant network: [model=equivariant, model.history=false]
  history: [model.history=true]
  lookahead: [agent.lookahead_slots=5]
  broad data: [agent.broaden=0.1]
figure: {x: variant, y: [gain, gain_first_round], schemes: [dqn]}
