"""The names of the built-in schemes, in the order that tables and legends show them."""

SCHEME_NAMES = (
    "max_slnr",
    "beta_random",
    "ifu",
    "dqn_paper",
    "dqn",
    "best_response",
    "pricing",
    "learned_pricing",
    "wmmse_delayed",
    "wmmse",
)
