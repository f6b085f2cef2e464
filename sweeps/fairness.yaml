# The policies are those for one user per cell: the fairness weights reach them as inputs.
title: Ten users per cell
overrides:
  - network=nt4_nc7
  - network.users_per_cell=10
  - channel.slots=1500
  - schemes=[local_pricing,dqn,pricing,learned_pricing,adaptive_pricing]
  - episodes=40
variants:
  proportional fair: [scheduler.kind=proportional_fair]
  proportional fair, every slot: [scheduler.every_slot=true, "schemes=[max_slnr]"]
  proportional fair, delta coding: [scheme.pricing.coding=delta, "schemes=[pricing]"]
  round robin: [scheduler.kind=round_robin]
training:
  - network.users_per_cell=1
  - channel.slots=50
  - scheduler.kind=proportional_fair
figure: {x: variant, y: [gain, gain_geomean], table: [sum_rate, rate_geomean, rate_p5, jain]}
