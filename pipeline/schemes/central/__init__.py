"""The centralised references, in which a hub gathers the channels of every BS."""
