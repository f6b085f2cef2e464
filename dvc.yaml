# `configure` turns conf/, params.yaml and the code of the science into a recipe for each later
# stage, so that an edit reruns only what it can change. Committed outputs persist, so that a stage
# which fails deletes none.
vars:
  # To add your own channels: {overrides: channel=file channel.path=my.npy, input: my.npy}.
  - scenarios:
      nt3_nc6: {overrides: network=nt3_nc6, input: conf/network/nt3_nc6.yaml}
      nt3_nc7: {overrides: network=nt3_nc7, input: conf/network/nt3_nc7.yaml}
      nt4_nc6: {overrides: network=nt4_nc6, input: conf/network/nt4_nc6.yaml}
      nt4_nc7: {overrides: network=nt4_nc7, input: conf/network/nt4_nc7.yaml}
  - scoring: >-
      "schemes=[all]" "powers_dbm=[27,28,29,30,31,32,33]" power_episodes=1000 wmmse_episodes=1000
  - offices:
      indoor: +case=indoor "schemes=[mu_rzf,mu_local,mu_uplink,mu_pilot_pricing,mu_pricing,mu_wmmse]"
      indoor_fdd: +case=indoor_fdd "schemes=[mu_rzf,mu_muting,mu_pmi,mu_wmmse]"
  - dense_urban: >-
      +case=dense_urban reference=mu_backoff wmmse_episodes=8 out=results/dense_urban
      "schemes=[mu_rzf,mu_local,mu_uplink,mu_pilot_pricing,mu_pricing,mu_learned,mu_wmmse]"
  - toy: >-
      network=nt3_nc6 data.train=512 data.validation=64 data.test=256 agent.episodes=256
      agent.validations=4 out=outputs/toy
  - configure: python -m pipeline.experiment.configure

stages:
  configure:
    foreach: ${scenarios}
    do:
      cmd: ${configure} ${item.overrides} ${scoring} out=results/${key}
      deps:
        - conf
        - params.yaml
        - pipeline
      outs:
        - results/${key}/recipes/generate.yaml: {cache: false, persist: true}
        - results/${key}/recipes/dqn.yaml: {cache: false, persist: true}
        - results/${key}/recipes/dqn_paper.yaml: {cache: false, persist: true}
        - results/${key}/recipes/dqn_td.yaml: {cache: false, persist: true}
        - results/${key}/recipes/learned_pricing.yaml: {cache: false, persist: true}
        - results/${key}/recipes/evaluate.yaml: {cache: false, persist: true}

  generate:
    foreach: ${scenarios}
    do:
      cmd: ${configure} --run generate ${item.overrides} out=results/${key}
      deps:
        - ${item.input}
        - results/${key}/recipes/generate.yaml
      outs:
        - results/${key}/data.json: {cache: false, persist: true}

  train_dqn:
    foreach: ${scenarios}
    do:
      cmd: ${configure} --run dqn ${item.overrides} out=results/${key}
      deps:
        - results/${key}/data.json
        - results/${key}/recipes/dqn.yaml
      outs:
        - results/${key}/dqn.safetensors: {cache: false, persist: true}
        - results/${key}/dqn_curve.csv: {cache: false, persist: true}
        - results/${key}/dqn_training.json: {cache: false, persist: true}

  train_dqn_paper:
    foreach: ${scenarios}
    do:
      cmd: ${configure} --run dqn_paper ${item.overrides} out=results/${key}
      deps:
        - results/${key}/data.json
        - results/${key}/recipes/dqn_paper.yaml
      outs:
        - results/${key}/dqn_paper.safetensors: {cache: false, persist: true}
        - results/${key}/dqn_paper_curve.csv: {cache: false, persist: true}
        - results/${key}/dqn_paper_training.json: {cache: false, persist: true}

  train_dqn_td:
    foreach: ${scenarios}
    do:
      cmd: ${configure} --run dqn_td ${item.overrides} out=results/${key}
      deps:
        - results/${key}/data.json
        - results/${key}/recipes/dqn_td.yaml
      outs:
        - results/${key}/dqn_td.safetensors: {cache: false, persist: true}
        - results/${key}/dqn_td_curve.csv: {cache: false, persist: true}
        - results/${key}/dqn_td_training.json: {cache: false, persist: true}

  train_learned_pricing:
    foreach: ${scenarios}
    do:
      cmd: ${configure} --run learned_pricing ${item.overrides} out=results/${key}
      deps:
        - results/${key}/data.json
        - results/${key}/recipes/learned_pricing.yaml
      outs:
        - results/${key}/learned_pricing.safetensors: {cache: false, persist: true}
        - results/${key}/learned_pricing_curve.csv: {cache: false, persist: true}
        - results/${key}/learned_pricing_training.json: {cache: false, persist: true}

  evaluate:
    foreach: ${scenarios}
    do:
      cmd: ${configure} --run evaluate ${item.overrides} ${scoring} out=results/${key}
      deps:
        - results/${key}/data.json
        - results/${key}/recipes/evaluate.yaml
        - results/${key}/dqn.safetensors
        - results/${key}/dqn_paper.safetensors
        - results/${key}/dqn_td.safetensors
        - results/${key}/learned_pricing.safetensors
      outs:
        - results/${key}/scores.npz
        - results/${key}/metrics.json: {cache: false, persist: true}
        - results/${key}/tables: {cache: false, persist: true}
      metrics:
        - results/${key}/headline.json: {cache: false, persist: true}

  # The 5G networks train nothing. Their schemes' constants come from pretrained/fits.
  configure_indoor:
    foreach: ${offices}
    do:
      cmd: ${configure} ${item} out=results/${key}
      deps:
        - conf
        - params.yaml
        - pipeline
        - pretrained/fits
      outs:
        - results/${key}/recipes/generate.yaml: {cache: false, persist: true}
        - results/${key}/recipes/evaluate.yaml: {cache: false, persist: true}

  generate_indoor:
    foreach: ${offices}
    do:
      cmd: ${configure} --run generate ${item} out=results/${key}
      deps:
        - results/${key}/recipes/generate.yaml
      outs:
        - results/${key}/data.json: {cache: false, persist: true}

  evaluate_indoor:
    foreach: ${offices}
    do:
      cmd: ${configure} --run evaluate ${item} out=results/${key}
      deps:
        - results/${key}/data.json
        - results/${key}/recipes/evaluate.yaml
      outs:
        - results/${key}/metrics.json: {cache: false, persist: true}
        - results/${key}/tables: {cache: false, persist: true}
      metrics:
        - results/${key}/headline.json: {cache: false, persist: true}

  configure_dense_urban:
    cmd: ${configure} ${dense_urban}
    deps:
      - conf
      - params.yaml
      - pipeline
      - pretrained/fits
    outs:
      - results/dense_urban/recipes/generate.yaml: {cache: false, persist: true}
      - results/dense_urban/recipes/evaluate.yaml: {cache: false, persist: true}

  generate_dense_urban:
    cmd: ${configure} --run generate ${dense_urban}
    deps:
      - results/dense_urban/recipes/generate.yaml
    outs:
      - results/dense_urban/data.json: {cache: false, persist: true}

  evaluate_dense_urban:
    cmd: ${configure} --run evaluate ${dense_urban}
    deps:
      - results/dense_urban/data.json
      - results/dense_urban/recipes/evaluate.yaml
      - pretrained/dense_urban_ftp_1_bit
    outs:
      - results/dense_urban/metrics.json: {cache: false, persist: true}
      - results/dense_urban/tables: {cache: false, persist: true}
    metrics:
      - results/dense_urban/headline.json: {cache: false, persist: true}

  # A small experiment to start from. `dvc exp show` has a column for every file that passes between
  # stages, so this one trains and scores by itself.
  toy:
    cmd: ${configure} --run toy ${toy}
    deps:
      - conf
      - pipeline
    params:
      - params.yaml:
    metrics:
      - results/toy.json: {cache: false, persist: true}

  configure_reports:
    cmd: ${configure} --reports +case=calibration out=results
    deps:
      - conf
      - pipeline
    outs:
      - results/recipes/calibration.yaml: {cache: false, persist: true}
      - results/recipes/figures.yaml: {cache: false, persist: true}

  calibration:
    cmd: python -m pipeline.inspect +case=calibration out=results/calibration
    deps:
      - results/recipes/calibration.yaml
    outs:
      - results/calibration: {cache: false, persist: true}

  figures:
    cmd: >-
      ${configure} --run figures network=nt4_nc7 out=results
      "runs=[results/nt3_nc6,results/nt3_nc7,results/nt4_nc6,results/nt4_nc7]"
      "pages=[README.md,docs/results.md,docs/3gpp.md,results/paper_networks.md]"
    deps:
      - results/recipes/figures.yaml
      - tools/tables
      - results/nt3_nc6/metrics.json
      - results/nt3_nc6/tables
      - results/nt3_nc7/metrics.json
      - results/nt3_nc7/tables
      - results/nt4_nc6/metrics.json
      - results/nt4_nc6/tables
      - results/nt4_nc7/metrics.json
      - results/nt4_nc7/tables
      - results/indoor/metrics.json
      - results/indoor_fdd/metrics.json
      - results/dense_urban/metrics.json
      - results/calibration
      - results/sweeps
    outs:
      - results/figures: {cache: false, persist: true}

plots:
  - Learning curves:
      x: episodes
      y:
        results/nt3_nc6/dqn_curve.csv: validation_gain
        results/nt3_nc7/dqn_curve.csv: validation_gain
        results/nt4_nc6/dqn_curve.csv: validation_gain
        results/nt4_nc7/dqn_curve.csv: validation_gain
  - results/figures/gain_vs_slot.png
  - results/figures/gain_vs_power.png
  - results/figures/rate_vs_slot.png
  - results/figures/rate_vs_power.png
  - results/figures/bits_vs_slot.png
  - results/figures/user_rate_cdf.png
