"""The command that fine-tunes a policy which does not suit the channels that it was scored on."""

import shlex
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from pipeline.experiment.cache.keys import scoring_recipe
from pipeline.experiment.cache.scorer import Scorer
from pipeline.experiment.config.composition import as_overrides, compose
from pipeline.learning.header import read_header
from pipeline.report.metrics import leading_metrics
from pipeline.schemes.table import LOCAL, REFERENCE, SCHEMES


def fine_tuning(scorer: Scorer, metrics: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    """Advice for each policy that was trained elsewhere, and loses to a scheme without bits."""
    config, channels = scorer.config, scorer.channels
    rival = LOCAL if LOCAL in metrics else REFERENCE
    for name, path in scorer.checkpoints.items():
        header = read_header(path)
        # A multi-user policy has other rivals, and a user's own variant has its own command.
        if name not in SCHEMES or SCHEMES[name].multi_user or header.own_code:
            continue
        unseen = config.from_file and all(span[0] != channels.origin for span in header.seen)
        foreign = unseen or header.unlike(scoring_recipe(config))
        merit = leading_metrics(metrics[name])[0]
        if not foreign or (metrics[name][merit] or 0) >= (metrics[rival][merit] or 0):
            continue
        if not scorer.data.episodes("validation"):
            yield f"{name} loses to {rival} here. Fine-tuning needs three drops or more."
            continue
        usual = compose([f"agent={SCHEMES[name].agent}"])
        given, defaults = asdict(config) | {"model": header.model}, asdict(usual)
        keys = ("network", "channel", *asdict(config.system), "data", "seed", "model")
        unchanged = set(as_overrides({key: defaults[key] for key in keys}))
        changed = [
            text
            for text in as_overrides({key: given[key] for key in keys})
            if text not in unchanged
        ]
        if channels.slots < 2 + usual.agent.lookahead_slots:
            changed.append("agent.lookahead_slots=0")
        where = as_overrides({"init": str(path), "out": str(config.out_dir)})
        words = ["thinbeam", "train", f"agent={SCHEMES[name].agent}", *changed, *where]
        yield f"{name} loses to {rival} here. To fine-tune it:\n  {shlex.join(words)}"
