# One Rayleigh draw, held for the whole episode.
model: static
