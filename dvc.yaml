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
      "schemes=[beta_random,ifu,dqn_paper,dqn,best_response,pricing,learned_pricing,wmmse_delayed,wmmse]"
      "powers_dbm=[27,28,29,30,31,32,33]"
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
        - pipeline/experiment/cache/scorer.py
        - pipeline/experiment/results.py
        - pipeline/report/evaluation.py
        - pipeline/report/metrics.py
        - pipeline/report/statistics.py
        - results/${key}/data.json
        - results/${key}/recipes/evaluate.yaml
        - results/${key}/dqn.safetensors
        - results/${key}/dqn_paper.safetensors
        - results/${key}/learned_pricing.safetensors
      outs:
        - results/${key}/scores.npz
        - results/${key}/metrics.json: {cache: false, persist: true}
        - results/${key}/tables: {cache: false, persist: true}
      metrics:
        - results/${key}/headline.json: {cache: false, persist: true}

  figures:
    cmd: >-
      ${configure} --run figures network=nt4_nc7 out=results
      "runs=[results/nt3_nc6,results/nt3_nc7,results/nt4_nc6,results/nt4_nc7]"
      "pages=[README.md,docs/results.md]"
    deps:
      - pipeline/figures.py
      - pipeline/report
      - results/nt3_nc6/metrics.json
      - results/nt3_nc6/tables
      - results/nt3_nc7/metrics.json
      - results/nt3_nc7/tables
      - results/nt4_nc6/metrics.json
      - results/nt4_nc6/tables
      - results/nt4_nc7/metrics.json
      - results/nt4_nc7/tables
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
  - results/figures/rate_vs_slot.png
  - results/figures/rate_vs_power.png
  - results/figures/bits_vs_slot.png
  - results/figures/user_rate_cdf.png
