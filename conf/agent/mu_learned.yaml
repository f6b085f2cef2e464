# Antithetic evolution strategies, for the multi-user policy. Fields: pipeline/settings/learning.py.
scheme: mu_learned
episodes: 200  # An episode is one trial.
pairs: 2
noise_scale: 0.3
learning_rate: 0.08
trial_slots: null
drops: 20
validations: 2
