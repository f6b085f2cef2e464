# Only the pricing schemes and wmmse_thin can adapt to a budget. learned_pricing is trained once, at N_C bits.
title: Gain against backhaul bits
overrides:
  - network=nt3_nc6,nt4_nc7
  - episodes=500
variants:
  fixed:
    - schemes=[local_pricing,ifu,dqn_paper,dqn_td,dqn,wmmse,wmmse_best]
  budget:
    - schemes=[pricing,learned_pricing]
    - backhaul.bits=0,1,2,4,7,14,28,56
  one bit each:  # With no bits, this is what the user's report alone is worth.
    - schemes=[local_pricing,adaptive_pricing]
    - backhaul.bits=0,1,2,4,7
  hub:
    - schemes=[local_pricing,hub_pricing,wmmse_thin,wmmse]
    - backhaul.bits=7,14,21,30,42,56,63,84
  delta coding:  # Where learned_pricing starts.
    - schemes=[pricing]
    - scheme.pricing.coding=delta
    - scheme.pricing.prediction=1
    - scheme.pricing.shrinkage=0.08
    - backhaul.bits=1,2,4,7,14,28,56
training:
  - backhaul.bits=null
figure:
  x: bits_per_slot
  y: gain
  log_x: true
  schemes: [max_slnr, local_pricing, ifu, dqn_paper, dqn, learned_pricing, adaptive_pricing, hub_pricing, wmmse_thin, wmmse]
  table: rate_p5
