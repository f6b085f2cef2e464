#!/bin/sh
# Run in an empty folder, this stores one file of each format with the release that is on PYTHONPATH,
# and packs them as ../stored.tar.xz.
set -e
toy="network=nt2_nc3 channel.slots=8 data.train=8 data.validation=4 data.test=4"
cells="$toy network.users_per_cell=2 network.user_antennas=2 channel.subbands=2"
mkdir sweeps
cat > sweeps/mine.yaml <<'END'
title: Mine
overrides: ['schemes=[ifu]', 'power_dbm=27,33']
figure: {x: power_dbm, y: gain}
END
python -m pipeline.generate $toy export=npz out=one_beam
for agent in all_actions td paper learned_pricing; do
    python -m pipeline.train $toy agent=$agent agent.episodes=8 agent.validations=1 model.width=4 out=one_beam
done
python -m pipeline.evaluate $toy 'schemes=[ifu,dqn,dqn_td,dqn_paper,learned_pricing]' 'powers_dbm=[27,33]' out=one_beam
python -m pipeline.generate $cells export=npz out=multi_user
python -m pipeline.generate $cells export=mat out=multi_user
python -m pipeline.evaluate $cells reference=mu_rzf 'schemes=[mu_rzf]' export=npz out=multi_user
python -m pipeline.train $toy +sweep=mine out=sweep

# The cache and the images stay out, and so does the one mention of this folder's path.
python - <<'END'
import sqlite3
store = sqlite3.connect("mlflow.db", isolation_level=None)
store.execute("UPDATE experiments SET artifact_location = 'mlruns/0' WHERE experiment_id = 0")
store.execute("VACUUM")
END
tar cJf ../stored.tar.xz --owner=0 --group=0 --exclude=outputs --exclude='*.png' --exclude='*.pdf' *
