"""Store every fitted scheme, a trace and a `mu_learned` policy, with the rates that they give.

Run it in an empty folder with the release on PYTHONPATH. It packs the folder as ../stored.tar.xz.
"""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import thinbeam as tb

ONE_BEAM = tb.Network(2, 3), tb.Channel(slots=24)
MULTI_USER = tb.Network(4, 3, users_per_cell=2), tb.Channel(slots=24, subbands=2)
SOUNDED = tb.System(sounding=tb.Sounding(period_slots=2, power_dbm=23, pilots=4))
FILTERED = tb.System(csi_error_db=-15, csi_filter=True)
BY_PILOTS = replace(FILTERED, csi_error_db=None, sounding=tb.Sounding(2, power_dbm=0))
ONE_BEAM_SCHEMES = (
    *("max_slnr", "local_pricing", "beta_random", "ifu", "best_response", "pricing"),
    *("adaptive_pricing", "hub_pricing", "wmmse_thin", "wmmse_delayed", "wmmse_predicted"),
    *("wmmse", "wmmse_best"),
)
MULTI_USER_SCHEMES = (
    *("mu_rzf", "mu_mmse", "mu_local", "mu_uplink", "mu_pilot_pricing", "mu_pricing"),
    *("mu_wmmse", "mu_learned"),
)
SAVED = {
    **{name: (name, None, ONE_BEAM, tb.System()) for name in ONE_BEAM_SCHEMES},
    **{name: (name, None, MULTI_USER, SOUNDED) for name in MULTI_USER_SCHEMES},
    "wiener": ("wmmse_predicted", {"predictor": "wiener"}, ONE_BEAM, tb.System()),
    "few_receivers": ("adaptive_pricing", {"receivers": 1}, ONE_BEAM, tb.System()),
    "filtered": ("local_pricing", None, ONE_BEAM, FILTERED),
    "filtered_pilots": ("local_pricing", None, ONE_BEAM, BY_PILOTS),
    "two_bits": ("mu_pricing", None, MULTI_USER, replace(SOUNDED, backhaul=tb.Backhaul(bits=6))),
}
"""The scheme, the options, the channels and the system of each file."""
TRAINING = (
    "agent=mu_learned network=nt4_nc3 network.users_per_cell=2 channel.slots=24 channel.subbands=2 "
    "sounding.period_slots=2 sounding.power_dbm=23 sounding.pilots=4 data.train=4 "
    "data.validation=2 agent.episodes=8 agent.drops=4 out=policy"
)


def rate_of(file, scheme, trace=None):
    """The rate of a scheme on test channels, under the conditions of this file."""
    _, _, sizes, system = SAVED[file]
    test = tb.draw_channels(*sizes, 4)
    return tb.compare(test, {file: scheme}, system, reference=file, trace=trace).rate[file]


if __name__ == "__main__":
    subprocess.run([sys.executable, "-m", "pipeline.train", *TRAINING.split()], check=True)
    rates = {}
    for file, (name, options, sizes, system) in SAVED.items():
        made = tb.make_scheme(name, options=options, checkpoint="policy/mu_learned.safetensors")
        training = tb.draw_channels(*sizes, 16 if sizes is ONE_BEAM else 4, split="train")
        tb.save_scheme(tb.fit(made, training, system), f"schemes/{file}.json")
        trace = "trace" if file == "mu_pricing" else None
        rates[file] = rate_of(file, tb.load_scheme(f"schemes/{file}.json"), trace)
    Path("rates.json").write_text(json.dumps(rates, indent=1))
    packed = ["policy", "schemes", "trace", "rates.json"]
    subprocess.run(
        ["tar", "cJf", "../stored.tar.xz", "--owner=0", "--group=0", *packed], check=True
    )
