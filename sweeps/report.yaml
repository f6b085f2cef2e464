title: Pricing on a late or coarse interference report, trained on an exact one
overrides:
  - network=nt4_nc7
  - schemes=[local_pricing,pricing,learned_pricing,adaptive_pricing]
  - episodes=500
variants:
  late: ["report.delay_slots=1,2,4,8"]
  coarse: ["report.step_db=0,1,2,4,8"]
training:
  - report.delay_slots=1
  - report.step_db=0
figure: {x: [report.delay_slots, report.step_db], y: gain}
