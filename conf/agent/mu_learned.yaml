# Antithetic evolution strategies, for the multi-user policy. Fields: pipeline/settings/learning.py.
scheme: mu_learned
episodes: 320  # An episode is one trial.
pairs: 4
noise_scale: 0.3
learning_rate: 0.1
trial_slots: null
drops: 40
validations: 4
