# The paper's network in one half of the open office. At this load Max-SLNR uses about half of its
# resources on validation drops. At 30 Mbit/s its slowest files already collapse.
#
# The paper's DQN keeps its printed discount and learning rate, and plays over three times the
# paper's number of slots. The form of its state did best of those tried on validation drops.
# An untrained policy has the same first weights as its trained one, and takes no step to speak of.
title: The paper's scheme and its rivals in an office, under bursty traffic
overrides:
  - network=nt4_nc6
  - channel=inh
  - link.kind=nr
  - traffic.kind=ftp
  - traffic.file_mb=0.1
  - traffic.load_mbps=25
  - channel.slots=1000
  - episodes=100
variants:
  rivals: ["schemes=[local_pricing,ifu,pricing,mu_backoff]"]
  the paper's DQN:
    - agent=paper
    - &centred model.centre_gains=true
    - &sorted model.sort_users=true
    - agent.episodes=8192
    - agent.target_period=1600
    - schemes=[dqn_paper]
  the paper's DQN, untrained:
    - agent=paper
    - *centred
    - *sorted
    - agent.name=dqn_paper_untrained
    - &one agent.episodes=1
    - &still agent.learning_rate=1e-9
    - schemes=[]
  our DQN: [agent.episodes=640, "schemes=[dqn]"]
  our DQN, untrained: [agent.name=dqn_untrained, *one, *still, "schemes=[]"]
training:
  - channel.slots=400
figure:
  x: scheme
  y: [gain_upt, gain_upt_p5]
  table: [gain_upt_geomean, upt_mean_mbps, resource_utilisation, unfinished_files, bits_per_bs]
