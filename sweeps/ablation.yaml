# From dqn_paper to dqn, both at full scale. Each variant keeps the changes of those above it.
title: From the paper's DQN to ours, each step keeping those above it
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
  double DQN, tuned: [agent=double]
  all-action targets: [agent.all_actions=true, agent.gamma=0, agent.double=false]
  our shorter schedule: [agent=all_actions, agent.lookahead_slots=0, agent.broaden=0]
  equivariant network: [model=equivariant, model.history=false]
  history: [model.history=true]
  lookahead: [agent.lookahead_slots=5]
  broad data: [agent.broaden=0.1]
figure: {x: variant, hue: variant, y: [gain, gain_first_round], schemes: [dqn]}
