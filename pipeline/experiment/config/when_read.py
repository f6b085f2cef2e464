"""When each config key is read. Notes, the reference of keys and `+case` all follow this table.

A key is read if some piece of a command's work meets all of the key's conditions. They are tested
in order, and a note names the one that fails. A new key needs a line here, or a test fails.
A scheme that refuses a key does not ignore it, so that needs no condition.
"""

from pipeline.experiment.config import conditions as c
from pipeline.experiment.config.conditions import Condition, by, with_channel, with_value

_DRAWN = (c.CHANNELS, c.DRAWN)
_HEXAGONAL = (c.CHANNELS, c.HEXAGONAL)
_STANDARD = (c.CHANNELS, c.STANDARD)
_FILE = (c.CHANNELS, c.FILE)
_SCHEDULER = (c.SIMULATED, c.ONE_BEAM, c.SEVERAL_USERS)
_NEURAL = (c.TRAIN, c.NEURAL)
_EVOLUTION = (c.TRAIN, c.EVOLUTION)
_MLP = (*_NEURAL, with_value("model.kind", "mlp"))
_DQN = (*_NEURAL, c.DQN)
_SELECTS = (by("generate", "evaluate", "inspect"), c.SELECTS)

WHEN_READ: dict[str, tuple[Condition, ...]] = {
    "power_dbm": (c.CHANNELS, c.SNRS, c.NO_CALIBRATION),
    "noise_dbm": (c.CHANNELS, c.SNRS, c.NO_CALIBRATION),
    "csi_error_db": (c.SIMULATED,),
    "csi_filter": (c.SIMULATED, c.INEXACT_CHANNELS),
    "backhaul.bits": (c.SIMULATED, c.SPENDS_BUDGET),
    "backhaul.delay_slots": (c.SIMULATED, c.SENDS),
    "backhaul.loss": (c.SIMULATED, c.SENDS),
    "report.delay_slots": (c.SIMULATED, c.USES_REPORTS),
    "report.step_db": (c.SIMULATED, c.USES_REPORTS),
    "scheduler.kind": _SCHEDULER,
    "scheduler.window_slots": (c.SIMULATED, c.WEIGHS_USERS),
    "scheduler.every_slot": _SCHEDULER,
    "link.kind": (c.SIMULATED,),
    "link.max_rate": (c.SIMULATED,),
    "link.layers": (c.SIMULATED,),
    "link.harq": (c.SIMULATED,),
    "link.harq_round_trip_slots": (c.SIMULATED, c.HARQ),
    "link.resource_blocks": (c.SIMULATED, c.NR),
    "link.data_elements_per_block": (c.SIMULATED, c.NR),
    "link.per_port_power": (c.SIMULATED,),
    "sounding.period_slots": (c.SIMULATED,),
    "sounding.power_dbm": (c.SIMULATED,),
    "sounding.users": (c.SIMULATED, c.HEEDS_OTHER_CELLS),
    "sounding.pilots": (c.SIMULATED,),
    "sounding.alpha": (c.SIMULATED,),
    "sounding.target_snr_db": (c.SIMULATED, c.POWER_CONTROL),
    "sounding.policy": (c.SIMULATED,),
    "sounding.estimator": (c.SIMULATED,),
    "sounding.hopping": (c.SIMULATED,),
    "sounding.assignment": (c.SIMULATED,),
    "traffic.kind": (c.SIMULATED,),
    "traffic.load_mbps": (c.SIMULATED, c.FTP),
    "traffic.file_mb": (c.SIMULATED, c.FTP),
    "traffic.warm_up_slots": (c.SIMULATED, c.FTP),
    "network.n_antennas": (c.CHANNELS_OR_FOLDER, c.DRAWN),
    "network.n_cells": (c.CHANNELS_OR_FOLDER, c.DRAWN),
    "network.users_per_cell": (c.CHANNELS, c.USERS_UNKNOWN),
    "network.neighbours": (c.SIMULATED,),
    "network.wrap_around": _HEXAGONAL,
    "network.cell_radius_m": _HEXAGONAL,
    "network.min_distance_m": _HEXAGONAL,
    "network.user_antennas": (c.CHANNELS, c.USER_ANTENNAS_UNKNOWN, c.NO_CALIBRATION),
    "channel.model": (c.CHANNELS_OR_FOLDER,),
    "channel.slots": (c.CHANNELS, c.SLOTS_UNKNOWN, c.NO_CALIBRATION),
    "channel.slot_s": (c.CHANNELS, c.TIMED, c.NO_CALIBRATION),
    "channel.speed_kmh": (c.CHANNELS, c.MOVING, c.NO_CALIBRATION),
    "channel.carrier_hz": (c.CHANNELS, c.MOVING),
    "channel.path_loss_at_1m_db": _HEXAGONAL,
    "channel.path_loss_per_decade_db": _HEXAGONAL,
    "channel.shadowing_db": _HEXAGONAL,
    "channel.rician_k_db": (c.CHANNELS, with_channel("rician")),
    "channel.path": (c.CHANNELS_OR_FOLDER, c.FILE),
    "channel.layout": _FILE,
    "channel.axes": _FILE,
    "channel.key": _FILE,
    "channel.subcarrier": _FILE,
    "channel.rx_antenna": _FILE,
    "channel.scale_db": _FILE,
    "channel.drops": _FILE,
    "channel.validation_share": (*_FILE, c.FILE_IS_SPLIT),
    "channel.test_share": (*_FILE, c.FILE_IS_SPLIT),
    "channel.direction": _FILE,
    "channel.assign": (c.CHANNELS, with_channel("file", "umi", "uma")),
    "channel.ofdm_subcarriers": _FILE,
    "channel.antennas": _FILE,
    "channel.arrays": _FILE,
    "channel.subbands": (*_DRAWN, c.NO_CALIBRATION),
    "channel.bandwidth_hz": (c.CHANNELS, c.BAND),
    "channel.rows_per_port": _STANDARD,
    "channel.tilt_deg": (*_STANDARD, c.PORTS_HAVE_ROWS),
    "channel.high_loss_share": _STANDARD,
    "channel.spec_version": _STANDARD,
    "channel.panel": _STANDARD,
    "channel.row_spacing": (*_STANDARD, c.PANEL_HAS_ROWS),
    "channel.site_distance_m": _STANDARD,
    "channel.min_distance_m": _STANDARD,
    "channel.indoor_share": _STANDARD,
    "channel.outdoor_speed_kmh": _STANDARD,
    "channel.precoding_hz": (c.SIMULATED, with_channel("file", "umi", "uma")),
    "model.kind": _NEURAL,
    "model.width": _NEURAL,
    "model.sort_users": _MLP,
    "model.log_gains": _MLP,
    "model.history": (*_NEURAL, with_value("model.kind", "equivariant")),
    "model.centre_gains": _MLP,
    "agent.scheme": (c.TRAIN,),
    "agent.episodes": (c.TRAIN,),
    "agent.parallel_episodes": _NEURAL,
    "agent.learning_rate": (c.TRAIN,),
    "agent.decay": (c.TRAIN,),
    "agent.clip_norm": _NEURAL,
    "agent.power_spread_db": _NEURAL,
    "agent.broaden": _NEURAL,
    "agent.validations": (c.TRAIN,),
    "agent.unroll_slots": (c.TRAIN, with_value("agent.scheme", "learned_pricing")),
    "agent.all_actions": _DQN,
    "agent.lookahead_slots": _DQN,
    "agent.gamma": (*_DQN, c.ACTION_TAKEN),
    "agent.double": (*_DQN, c.DISCOUNTED),
    "agent.batch": _DQN,
    "agent.transitions_per_update": _DQN,
    "agent.replay": _DQN,
    "agent.target_period": (*_DQN, c.DISCOUNTED),
    "agent.epsilon_start": _DQN,
    "agent.epsilon_end": _DQN,
    "agent.flip_share": _DQN,
    "agent.against_held": (*_DQN, c.ACTION_TAKEN),
    "agent.optimiser": _NEURAL,
    "agent.pairs": _EVOLUTION,
    "agent.noise_scale": _EVOLUTION,
    "agent.trial_slots": _EVOLUTION,
    "agent.drops": _EVOLUTION,
    "data.seed": _DRAWN,
    "data.train": (*_DRAWN, c.when_split_is_sized("train")),
    "data.validation": (*_DRAWN, c.when_split_is_sized("validation")),
    "data.test": (*_DRAWN, c.when_split_is_sized("test")),
    "data.dir": (*_DRAWN, c.NO_CALIBRATION),
    "seed": (c.SEEDED,),
    "device": (c.SIMULATED, c.NEURAL),
    "init": (c.TRAIN,),
    "schemes": (c.EVALUATE,),
    "reference": (c.EVALUATE,),
    "constants_from": (c.SIMULATED, c.MULTI_USER),
    "split": (*_SELECTS, c.NO_CALIBRATION),
    "episodes": _SELECTS,
    "wmmse_episodes": (c.EVALUATE, c.COSTLY),
    "powers_dbm": (c.EVALUATE,),
    "power_episodes": (c.EVALUATE, c.POWERS_LISTED),
    "export": (by("generate", "evaluate"),),
    "trace": (c.EVALUATE,),
    "runs": (by("figures"), c.NO_SWEEP),
    "pages": (by("figures"), c.NO_SWEEP),
    "out": (c.WRITES,),
    "cache_dir": (),
    "experiment": (c.LOGGED,),
    "run_name": (c.LOGGED,),
}

_GROUPS = {
    "network": "network.n_cells",
    "channel": "channel.model",
    "model": "model.kind",
    "agent": "agent.scheme",
}
"""The choice of a group counts as setting this key."""
_BY_HYDRA_ALONE = Condition("by Hydra's own runner, whose place out= takes", lambda work: False)


def conditions_of(key: str) -> tuple[Condition, ...] | None:
    """All that must hold for a key or a group to be read. None means that it has no entry."""
    group, _, rest = key.partition(".")
    if group in ("scheme", "checkpoints") and rest:
        return c.EVALUATE, c.when_scored(rest.partition(".")[0])
    if key.startswith("hydra.run."):
        return (_BY_HYDRA_ALONE,)
    if key.startswith(("launcher", "hydra")) and key != "hydra.searchpath":
        return (c.SWEEP,)
    return WHEN_READ.get(_GROUPS.get(key, key))


def unread_with(model: str) -> list[str]:
    """The keys that a channel model never reads, whatever the stage and the other keys."""
    return [
        key
        for key, conditions in WHEN_READ.items()
        if any(each.models is not None and model not in each.models for each in conditions)
    ]
