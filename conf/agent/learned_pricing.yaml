# End-to-end training of the messages and the beams' weights.
scheme: learned_pricing
lookahead_slots: 0
parallel_episodes: 32
