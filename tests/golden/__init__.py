"""Golden values: what each scheme, learner, channel model, simulator block and metric gives.

They are measured at a toy size. tests/test_golden.py checks the code against the stored table, and
`make golden` records it.
"""
