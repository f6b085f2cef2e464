"""Uplink sounding: who sends which pilot (SRS), and what a BS estimates from them."""
