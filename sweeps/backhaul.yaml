title: Gain on a late or lossy backhaul, trained on a perfect one
overrides:
  - network=nt4_nc7
  - schemes=[beta_random,ifu,dqn_paper,dqn,best_response,pricing,learned_pricing,wmmse]
  - episodes=300
  - wmmse_episodes=100
variants:
  delay: ["backhaul.delay_slots=0,1,2,4,8"]
  loss: ["backhaul.loss=0,0.05,0.2,0.5"]
training:
  - backhaul.delay_slots=0
  - backhaul.loss=0
figure: {x: [backhaul.delay_slots, backhaul.loss], y: gain}
