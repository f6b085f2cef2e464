"""References that gather the channels at a hub."""
