"""The entries of the golden table. Each has a name, and a list of cases.

A case is a line of overrides of `TOY`. A name has one or more parts, joined by `+`, of which these
decide what its cases run:

    mu_pricing    A scheme is fitted and scored. One that learns is first trained by `train`.
    one_beam      The probe with one beam a BS is scored. `multi_user` is the other probe.
    evaluate      That command runs, and every metric that it writes is kept.
    sweep         `STUDY` runs, and the metrics of its table are kept.
    metric.gain   That metric is taken of made-up scores.

Any other part only says what the entry covers. A case may name its scheme in `schemes`. With no
scheme at all it scores both probes, so that a block's values do not move with a built-in scheme.
"""

from pipeline.report.metrics import METRICS

TOY = (
    "network.n_antennas=2 network.n_cells=3 channel.slots=30 channel.speed_kmh=10 "
    "data.train=8 data.validation=4 data.test=3"
)
TOY_TRAINING = (
    "agent.episodes=32 agent.parallel_episodes=4 agent.validations=2 agent.batch=16 "
    "agent.transitions_per_update=64 agent.target_period=3 agent.replay=200 agent.broaden=0.5 "
    "agent.learning_rate=0.01 model.width=8"
)

_CROWDED = "network.users_per_cell=3"
_WIDE = f"{_CROWDED} network.user_antennas=2 channel.subbands=2"
# The kernels have code of their own for three and four antennas, the sizes of the paper.
_THREE, _FOUR = "network.n_antennas=3 network.n_cells=4", "network.n_antennas=4 network.n_cells=5"
_SPARSE = "network.n_cells=5 network.neighbours=2"
_LATE = "backhaul.delay_slots=2 backhaul.loss=0.2 report.delay_slots=2 report.step_db=2"
_NOISY = "csi_error_db=-15 csi_filter=true"
_PILOTS = "sounding.period_slots=3 sounding.power_dbm=10"
_CAPPED = "link.max_rate=6"
_IMPAIRED = f"{_LATE} {_NOISY} {_CAPPED}"
_CELLS = f"{_CROWDED} network.n_antennas=3 channel.subbands=2 channel.slots=50 data.train=2"
_CELLS_IMPAIRED = f"{_CELLS} {_LATE} {_PILOTS} csi_filter=true {_CAPPED}"
_SECTORS = "network.n_cells=21 network.n_antennas=4 data.test=1 channel.slots=8"
_NR = "link.kind=nr"
_BURSTY = "traffic.kind=ftp traffic.load_mbps=30 traffic.file_mb=0.02"
_SHARED = f"{_PILOTS} sounding.pilots=4"
_KALMAN = f"{_SHARED} sounding.estimator=kalman"
_HOPPING = "link.layers=2 sounding.pilots=8 sounding.hopping=true"
_SEVERAL = f"schemes=[mu_rzf] {_WIDE} channel.slots=40"
_FEEDBACK = (
    "feedback.kind=exact feedback.period_slots=3 feedback.delay_slots=2 feedback.neighbours=1"
)
_TOLD = f"{_CELLS} {_FEEDBACK} {_BURSTY} backhaul.bits=24 backhaul.delay_slots=1 channel.slots=16"
_OFFICE = "channel.model=inh network.n_cells=6 network.n_antennas=4 data.test=1"
_EVOLVED = (
    f"agent=mu_learned {_CELLS} {_SHARED} channel.slots=12 data.validation=1 agent.episodes=8 "
    "agent.drops=2 agent.pairs=2 agent.trial_slots=6 agent.noise_scale=0.3 agent.learning_rate=0.1"
)

BLOCKS = {
    "one_beam": [
        "",
        _SPARSE,
        "network.n_cells=7 network.wrap_around=true",
        "channel.subbands=2",
        "data.test=600 channel.slots=6",
    ],
    "multi_user": [
        "network.users_per_cell=20 channel.slots=10",
        "",
        f"{_WIDE} {_SPARSE} scheduler.window_slots=12",
    ],
    "power_dbm": ["power_dbm=[30,24,33] noise_dbm=-95"],
    "backhaul.delay_slots": [f"backhaul.delay_slots=3 {_CROWDED}"],
    "backhaul.loss": ["backhaul.loss=0.3", f"backhaul.loss=0.3 backhaul.delay_slots=3 {_CROWDED}"],
    "report.delay_slots": ["report.delay_slots=4"],
    "report.step_db": ["report.step_db=4"],
    "network.users_per_cell+one_beam": [
        f"{_CROWDED} {_SPARSE} scheduler.window_slots=12",
        f"{_CROWDED} scheduler.every_slot=true",
        f"{_CROWDED} scheduler.kind=round_robin",
    ],
    "network.user_antennas": [_WIDE, "network.user_antennas=4 sounding.period_slots=3"],
    "csi_error_db": ["csi_error_db=-15"],
    "csi_error_db+csi_filter": [_NOISY, f"{_NOISY} {_WIDE}"],
    "sounding.period_slots": ["sounding.period_slots=3", "sounding.period_slots=3 csi_filter=true"],
    "sounding.power_dbm": [_PILOTS, f"{_PILOTS} csi_error_db=-15 power_dbm=[30,24,33]"],
    "sounding.power_dbm+csi_filter": [f"{_PILOTS} csi_filter=true {_WIDE}"],
    "sounding.users": [f"sounding.users=2 {_WIDE}", f"sounding.users=1 {_NOISY}"],
    "link.max_rate": [_CAPPED, f"{_CAPPED} {_WIDE}"],
    _NR: [
        _NR,
        f"{_NR} power_dbm=-5",
        # Pilots that are mostly noise drive the outer loop to its limit.
        f"{_NR} sounding.power_dbm=-15 channel.slots=60",
        f"{_NR} {_CAPPED} {_WIDE} {_PILOTS} csi_filter=true",
    ],
    "traffic.kind=ftp+one_beam": [
        _BURSTY,
        f"{_BURSTY} {_NR} {_WIDE} {_PILOTS} csi_filter=true {_LATE}",
        f"{_BURSTY} {_CROWDED} scheduler.kind=round_robin",
    ],
    # Only multi-user schemes are run under the rest.
    "traffic.kind=ftp": [
        f"{_SEVERAL} {_BURSTY}",
        f"{_SEVERAL} {_BURSTY} {_PILOTS} csi_filter=true",
    ],
    "link.layers": [f"{_SEVERAL} link.layers=2"],
    "link.harq": [f"{_SEVERAL} {_NR} link.harq=true link.harq_round_trip_slots=3 {_BURSTY}"],
    "link.per_port_power": [f"{_SEVERAL} link.per_port_power=true"],
    "link.max_streams": [f"{_SEVERAL} link.layers=2 link.max_streams=2 network.n_antennas=4"],
    "link.covariance_samples": [f"{_WIDE} link.covariance_samples=4"],
    "feedback.kind+multi_user": [
        f"{_WIDE} {_FEEDBACK} link.layers=2",
        f"{_WIDE} {_FEEDBACK} {_OFFICE} feedback.kind=type1",
        f"{_WIDE} {_FEEDBACK} {_OFFICE} feedback.kind=type2 link.layers=2 {_NR} {_BURSTY}",
    ],
    "feedback.uplink_covariance": [
        f"schemes=[mu_local] {_CELLS} {_FEEDBACK} feedback.uplink_covariance=true channel.slots=20"
    ],
    "sounding.pilots": [f"{_SEVERAL} {_SHARED}", f"{_SEVERAL} {_SHARED} {_BURSTY} csi_filter=true"],
    "sounding.alpha": [f"{_SEVERAL} {_SHARED} sounding.alpha=0.7"],
    "sounding.policy": [f"{_SEVERAL} {_SHARED} sounding.policy=scheduled"],
    "sounding.estimator": [f"{_SEVERAL} {_KALMAN}", f"{_SEVERAL} {_KALMAN} {_BURSTY}"],
    "sounding.hopping": [f"{_SEVERAL} {_KALMAN} {_HOPPING}"],
    "sounding.assignment": [
        f"{_SEVERAL} {_SHARED} sounding.assignment=mutual",
        f"{_SEVERAL} {_SHARED} sounding.assignment=mutual {_HOPPING} {_BURSTY}",
    ],
}

CHANNEL_MODELS = {
    "channel.model=jakes": [
        "channel.shadowing_db=6 network.user_antennas=2 channel.subbands=2",
        "channel.speed_kmh=400",
    ],
    "channel.model=gauss_markov": ["channel.model=gauss_markov"],
    "channel.model=rician": ["channel.model=rician"],
    "channel.model=static": ["channel.model=static"],
    "channel.model=file": [
        f"channel.model=file channel.path=h channel.assign=strongest {_CROWDED}"
    ],
    "channel.model=umi": [
        f"channel.model=umi {_SECTORS} channel.assign=sector network.n_cells=7 channel.slots=30",
        # This one is too large to be held, so it is read as a stream of several windows.
        f"channel.model=umi {_SECTORS} network.n_antennas=16 network.user_antennas=2 "
        "channel.subbands=16 channel.slots=40 channel.rows_per_port=4 channel.speed_kmh=200",
    ],
    "channel.model=uma": [
        f"channel.model=uma {_SECTORS} network.users_per_cell=2",
        f"channel.model=uma {_SECTORS} channel.carrier_hz=6.0e+9 channel.high_loss_share=0.5",
    ],
    "channel.model=rma": [
        f"channel.model=rma {_SECTORS} channel.carrier_hz=7.0e+8 channel.outdoor_speed_kmh=120",
        "channel.model=rma data.test=1 channel.sites=[[0,0,35,0],[0,0,35,120],[900,300,50,200]]",
    ],
    "channel.model=inh": ["channel.model=inh network.n_cells=6 data.test=1 channel.slots=8"],
}

SCHEMES = {
    "max_slnr": [_THREE, _FOUR, f"{_SPARSE} {_NOISY}"],
    "beta_random": [
        "",
        "network.n_cells=61 network.neighbours=all channel.slots=4",
        f"{_SPARSE} {_NOISY}",
    ],
    "ifu": [_THREE, _FOUR, f"scheme.ifu.quantiser_bits=3 {_IMPAIRED}"],
    "best_response": [_FOUR, f"{_SPARSE} {_IMPAIRED}"],
    "local_pricing": [
        "",
        *(f"{size} scheme.local_pricing.per_cell=false" for size in (_THREE, _FOUR)),
        f"{_SPARSE} {_IMPAIRED} {_WIDE} power_dbm=20",
    ],
    "pricing": [
        "backhaul.bits=7",
        f"scheme.pricing.coding=delta scheme.pricing.damping=0.2 {_SPARSE} {_IMPAIRED}",
        "backhaul.bits=0",
    ],
    "adaptive_pricing": [
        "",
        f"network.n_cells=4 scheme.adaptive_pricing.receivers=2 {_IMPAIRED}",
        f"{_SPARSE} {_CROWDED} backhaul.bits=2",
    ],
    "hub_pricing": ["backhaul.bits=14", "backhaul.bits=0", _IMPAIRED],
    "wmmse_thin": ["backhaul.bits=14", _IMPAIRED],
    "wmmse": [_THREE, _FOUR, f"scheme.wmmse.restarts=2 {_IMPAIRED} {_CROWDED}"],
    "wmmse_best": [""],
    "wmmse_delayed": [""],
    "wmmse_predicted": [_LATE, f"scheme.wmmse_predicted.predictor=wiener {_IMPAIRED}"],
    "dqn": [_FOUR, f"{_SPARSE} {_IMPAIRED} {_CROWDED}"],
    "dqn_td": ["agent=td"],
    "dqn_paper": ["agent=paper"],
    "learned_pricing": [
        "agent=learned_pricing",
        f"agent=learned_pricing backhaul.bits=7 {_SPARSE} {_IMPAIRED}",
    ],
    **{
        f"{name}+traffic.kind=ftp": [f"{_BURSTY} {case}"]
        for name, case in {
            "ifu": "",
            "best_response": "",
            "pricing": "",
            "adaptive_pricing": "",
            "hub_pricing": "backhaul.bits=14",
            "wmmse_predicted": "traffic.file_mb=0.1",
            "dqn": "",
            "dqn_paper": f"agent=paper {_NR} channel.bandwidth_hz=20.0e+6",
            "learned_pricing": "agent=learned_pricing",
        }.items()
    },
    "mu_rzf": [f"{_CELLS} network.user_antennas=2", _CELLS_IMPAIRED],
    "mu_backoff": [f"{_CELLS} channel.slots=20"],
    "mu_muting": [f"{_CELLS} backhaul.bits=12 channel.slots=12", _TOLD],
    "mu_pmi": [
        f"{_CELLS} {_FEEDBACK} backhaul.bits=24 backhaul.delay_slots=1 channel.slots=16",
        f"{_TOLD} backhaul.bits=96 network.n_antennas=6 channel.slots=8",
    ],
    "mu_wmmse+feedback.kind": [f"{_CELLS} {_FEEDBACK} scheme.mu_wmmse.rounds=2 channel.slots=10"],
    "mu_mmse": [_CELLS],
    "mu_local": [
        _CELLS,
        f"{_CELLS} network.n_antennas=16 network.users_per_cell=10 channel.slots=8",
        _CELLS_IMPAIRED,
    ],
    "mu_uplink": [f"{_CELLS} {_SHARED} sounding.alpha=0.7"],
    "mu_pilot_pricing": [f"{_CELLS} {_SHARED} channel.slots=20"],
    "mu_learned": [f"{_EVOLVED} backhaul.bits={bits}" for bits in (0, 3)],
    # With these seeds, a trained policy beats the untrained one and so is the one that is scored.
    "mu_learned+traffic.kind=ftp": [
        f"{_EVOLVED} {_BURSTY} channel.slots=24 agent.trial_slots=16 {own}"
        for own in ("backhaul.bits=0 seed=0", "backhaul.bits=3 seed=1")
    ],
    "mu_pricing+traffic.kind=ftp": [f"{_CELLS} {_BURSTY} backhaul.loss=0.05"],
    "mu_wmmse+traffic.kind=ftp": [f"{_CELLS} {_BURSTY} scheme.mu_wmmse.rounds=2 channel.slots=20"],
    "mu_pricing": [
        _CELLS,
        f"{_CELLS_IMPAIRED} backhaul.bits=5 scheme.mu_pricing.receivers=1",
        f"{_CELLS} scheme.mu_pricing.once=true",
        f"{_CELLS} backhaul.bits=0 channel.slots=10",
    ],
    "mu_wmmse": [
        f"{_CELLS} channel.slots=6",
        f"{_CELLS_IMPAIRED} scheme.mu_wmmse.rounds=2 channel.slots=12",
    ],
    # Under a wide precoder, drops are summed on demand and the leakage counts the covariance.
    "channel.precoding_hz": [
        f"schemes=[mu_local] channel.model=uma {_SECTORS} network.n_cells=7 {_WIDE} {_KALMAN} "
        "data.train=1 channel.precoding_hz=720.0e+3 channel.panel=[1,2] channel.indoor_share=0.5 "
        "channel.outdoor_speed_kmh=30"
    ],
    # The solver that the multi-user schemes share drops weak streams on an NR link alone.
    f"multi_user+{_NR}": [f"schemes=[mu_rzf] {_CELLS} {_NR} power_dbm=10"],
}

LEARNERS = {
    "dqn+variants": [
        "model.history=false agent.lookahead_slots=0",
        "model=mlp",
        "agent=double",
    ],
    "dqn_paper+variants": ["agent=algorithm_1", "agent=paper model.log_gains=false"],
}
"""Learners other than each scheme's own, which the scheme's entry covers."""

_SCORED = f"{_CELLS} reference=mu_rzf channel.slots=16"
COMMANDS = {
    "evaluate+paper": [
        "schemes=[ifu,local_pricing,wmmse,wmmse_best] data.test=12 wmmse_episodes=8 power_dbm=10"
    ],
    "evaluate+full_buffers": [
        f"{_SCORED} {_SHARED} schemes=[mu_local,mu_pilot_pricing,mu_wmmse] "
        "scheme.mu_wmmse.rounds=2 data.test=6 wmmse_episodes=4"
    ],
    f"evaluate+{_NR}": [f"{_SCORED} {_NR} schemes=[] channel.slots=20"],
    "evaluate+traffic.kind=ftp": [
        f"{_SCORED} {_BURSTY} schemes=[mu_local] data.test=4 channel.slots=10 power_dbm=10"
    ],
    "evaluate+feedback.kind": [f"{_SCORED} {_FEEDBACK} schemes=[]"],
    "sweep": [f"{_SCORED} schemes=[mu_mmse]"],
}
"""Between them, these give every metric from a real simulation."""

STUDY = {
    "variants": {"full": [], "weak": ["power_dbm=0"], "bursty": _BURSTY.split()},
    "figure": {
        "x": "variant",
        "y": "share_of_ceiling",
        "ceiling": ["full", "mu_mmse"],
        "table": ["gain_typical_user", "gain_weak_user", "share_of_ceiling"],
    },
}
"""A sweep file, with the metrics that only a sweep has."""

ENTRIES = (
    BLOCKS
    | CHANNEL_MODELS
    | SCHEMES
    | LEARNERS
    | COMMANDS
    | {f"metric.{name}": [""] for name in METRICS}
)
