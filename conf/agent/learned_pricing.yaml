# End-to-end training of the messages and the beams' weights. Chosen on validation data.
scheme: learned_pricing
episodes: 6400
learning_rate: 0.003
clip_norm: 0.1
broaden: 0.05
lookahead_slots: 0
