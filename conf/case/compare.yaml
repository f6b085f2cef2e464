# @package _global_
# Every scheme side by side, with the packaged policies: `thinbeam evaluate +case=compare`.
schemes: [all]
checkpoints:
  dqn: pretrained
  dqn_paper: pretrained
  dqn_td: pretrained
  learned_pricing: pretrained
episodes: 200
wmmse_episodes: 40
