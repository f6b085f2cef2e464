# Jakes fading plus a line of sight; channel.rician_k_db sets their ratio.
model: rician
