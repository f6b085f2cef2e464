# A policy is trained on each channel model.
title: Gain against the channel model
overrides:
  - channel=jakes,gauss_markov,static,rician
  - schemes=[local_pricing,ifu,dqn,best_response,pricing]
  - agent.episodes=2000
  - data.validation=200
  - episodes=1000
figure: {x: channel, y: gain}
