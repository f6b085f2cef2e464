# Only the pricing schemes can adapt to a budget. learned_pricing is trained once, at N_C bits.
title: Sum rate against backhaul bits
overrides:
  - network=nt4_nc7
  - episodes=500
  - wmmse_episodes=500
variants:
  fixed:
    - schemes=[beta_random,ifu,dqn_paper,dqn,best_response,wmmse_delayed,wmmse]
  budget:
    - schemes=[pricing,learned_pricing]
    - backhaul.bits=1,2,3,4,7,14,28,56
  delta coding:  # Where learned_pricing starts.
    - schemes=[pricing]
    - scheme.pricing.coding=delta
    - scheme.pricing.prediction=1
    - scheme.pricing.shrinkage=0.08
    - backhaul.bits=1,2,3,4,7,14,28,56
training:
  - backhaul.bits=null
figure: {x: bits_per_slot, y: sum_rate, log_x: true}
