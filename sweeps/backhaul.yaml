# The learned schemes are trained on a perfect backhaul. The others fit themselves to each point.
title: Gain on a late or lossy backhaul
overrides:
  - network=nt4_nc7
  - schemes=[local_pricing,ifu,dqn,pricing,learned_pricing,adaptive_pricing,hub_pricing,wmmse_predicted]
  - scheme.wmmse_predicted.age_slots=0
  - scheme.wmmse_predicted.predictor=wiener
  - episodes=300
variants:
  delay: ["backhaul.delay_slots=0,1,2,4,8,20"]
  loss: ["backhaul.loss=0,0.05,0.2,0.5"]
training:
  - backhaul.delay_slots=0
  - backhaul.loss=0
figure: {x: [backhaul.delay_slots, backhaul.loss], y: gain, log_x: true, table: [gain_over_local, bits_per_slot]}
