# `configure` turns conf/ and the code of the science into one params.yaml a scenario. Each later
# stage depends on its own section of that, so an edit reruns only what it can change.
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

stages:
  configure:
    foreach: ${scenarios}
    do:
      cmd: python -m pipeline.experiment.configure ${item.overrides} ${scoring} out=results/${key}
      deps:
        - conf
        - pipeline
      outs:
        - results/${key}/params.yaml: {cache: false}

  generate:
    foreach: ${scenarios}
    do:
      cmd: python -m pipeline.generate ${item.overrides} data.dir=data/${key} out=data/${key}
      deps:
        - ${item.input}
        - pipeline/experiment/cache/datasets.py
      params:
        - results/${key}/params.yaml: [generate]
      outs:
        - data/${key}

  train_dqn:
    foreach: ${scenarios}
    do:
      cmd: >-
        python -m pipeline.train ${item.overrides} agent=all_actions
        data.dir=data/${key} out=results/${key}
      deps:
        - data/${key}
        - pipeline/experiment/cache/policies.py
      params:
        - results/${key}/params.yaml: [dqn]
      outs:
        - results/${key}/dqn.safetensors: {cache: false}
        - results/${key}/dqn_curve.csv: {cache: false}

  train_dqn_paper:
    foreach: ${scenarios}
    do:
      cmd: >-
        python -m pipeline.train ${item.overrides} agent=paper
        data.dir=data/${key} out=results/${key}
      deps:
        - data/${key}
        - pipeline/experiment/cache/policies.py
      params:
        - results/${key}/params.yaml: [dqn_paper]
      outs:
        - results/${key}/dqn_paper.safetensors: {cache: false}
        - results/${key}/dqn_paper_curve.csv: {cache: false}

  train_learned_pricing:
    foreach: ${scenarios}
    do:
      cmd: >-
        python -m pipeline.train ${item.overrides} agent=learned_pricing
        data.dir=data/${key} out=results/${key}
      deps:
        - data/${key}
        - pipeline/experiment/cache/policies.py
      params:
        - results/${key}/params.yaml: [learned_pricing]
      outs:
        - results/${key}/learned_pricing.safetensors: {cache: false}
        - results/${key}/learned_pricing_curve.csv: {cache: false}

  evaluate:
    foreach: ${scenarios}
    do:
      cmd: >-
        python -m pipeline.evaluate ${item.overrides} ${scoring}
        data.dir=data/${key} out=results/${key}
      deps:
        - data/${key}
        - pipeline/experiment/cache/scorer.py
        - pipeline/report/evaluation.py
        - pipeline/report/csv_rows.py
        - pipeline/report/metrics.py
        - pipeline/report/statistics.py
        - results/${key}/dqn.safetensors
        - results/${key}/dqn_paper.safetensors
        - results/${key}/learned_pricing.safetensors
      params:
        - results/${key}/params.yaml: [evaluate]
      outs:
        - results/${key}/scores.npz
        - results/${key}/tables: {cache: false}
      metrics:
        - results/${key}/metrics.json: {cache: false}

  figures:
    cmd: >-
      python -m pipeline.figures network=nt4_nc7 out=results
      "runs=[results/nt3_nc6,results/nt3_nc7,results/nt4_nc6,results/nt4_nc7]"
      "pages=[README.md,docs/results.md]"
    deps:
      - pipeline/figures.py
      - pipeline/report
      - results/nt3_nc6
      - results/nt3_nc7
      - results/nt4_nc6
      - results/nt4_nc7
      - results/sweeps
    outs:
      - results/figures: {cache: false}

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
