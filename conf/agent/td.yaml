# A DQN that learns only from the reward of the action taken. Chosen on validation data.
scheme: dqn_td
all_actions: false
against_held: true
episodes: 20000
transitions_per_update: 64
epsilon_start: 0.8
epsilon_end: 0.2
flip_share: 0.9
broaden: 0.0
