# Twelve trainings: three seeds on the same drops and files, with 0 or 1 bit for each of the 21 BSs in a slot.
# Gains are paired, over the hand-made scheme from which the training starts.
title: What learning and one bit add in Dense Urban
overrides:
  - +case=dense_urban
  - out=null
  - schemes=[mu_learned]
  - reference=mu_pilot_pricing
  - backhaul.bits=0,21
  - training_seed=0,1,2
variants:
  bursty traffic: [constants_from=dense_urban]
  full buffers: [constants_from=dense_urban_itu, traffic.kind=full_buffer, channel.slots=200]
figure: {x: training_seed, hue: backhaul.bits, y: gain_typical_user, table: gain_weak_user}
