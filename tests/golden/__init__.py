"""Golden values: what each scheme, learner, channel model and simulator block gives at a toy size.

The tests check the code against the stored table, and a published study is stale once an entry
that it uses has been rewritten.
"""
