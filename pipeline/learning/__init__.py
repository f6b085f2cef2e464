"""States, networks, learners and the learned schemes. The only user of torch."""
