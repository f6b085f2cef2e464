title: Gain against user speed, trained at 5 km/h
overrides:
  - network=nt4_nc7
  - channel.speed_kmh=0,5,10,20,40,80
  - schemes=[ifu,dqn,best_response,pricing,learned_pricing,wmmse_delayed]
  - episodes=500
  - wmmse_episodes=100
training:
  - channel.speed_kmh=5
figure: {x: channel.speed_kmh, y: gain}
