title: Gain against user speed, trained at 5 km/h
overrides:
  - network=nt4_nc7
  - channel.speed_kmh=0,5,10,20,40,80
  - schemes=[local_pricing,ifu,dqn,pricing,learned_pricing,adaptive_pricing,hub_pricing,wmmse_predicted]
  - episodes=300
training:
  - channel.speed_kmh=5
figure: {x: channel.speed_kmh, y: gain}
