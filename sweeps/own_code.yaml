# Nine trainings. Each variant differs from the paper's DQN by one file in examples/, so run this
# in a clone. All are scored on the same episodes.
title: A dueling network and a fairness reward
overrides:
  - agent=paper
  - training_seed=0,1,2
  - schemes=[dqn_paper]
  - episodes=2000
variants:
  dueling: [agent.name=dueling, "model.target=examples/dueling.py:Dueling"]
  fairness: [agent.name=fairness, "agent.reward=examples/fairness.py:fairness"]
figure: {y: [gain, gain_geomean, gain_p5]}
