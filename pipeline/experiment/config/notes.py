"""Notes on the keys that a user has set and that the command will not read."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from pipeline.errors import InputError
from pipeline.experiment.config.composition import keys_set_by, network_size
from pipeline.experiment.config.when_read import Condition, conditions_of, listed
from pipeline.experiment.config.work import Work


def notes(overrides: Sequence[str], works: Sequence[Work]) -> list[str]:
    """A sentence for each reason why some of the overrides have no effect on this work."""
    unread: dict[str, list[str]] = {}
    for key in keys_set_by(overrides):
        # A file or a scheme that cannot be opened is left for the stage to report.
        with suppress(InputError):
            if unmet := unmet_condition(key, works):
                unread.setdefault(unmet.words, []).append(key)
    found = [
        f"{listed(keys)} have no effect here, as they are read only {words}."
        if len(keys) > 1
        else f"{keys[0]} has no effect here, as it is read only {words}."
        for words, keys in unread.items()
    ]
    return [*_other_kind_of_scheme(works), *_other_network(overrides, works), *found]


def unmet_condition(key: str, works: Iterable[Work]) -> Condition | None:
    """The condition that keeps every piece of the work from reading a key, or None if one does."""
    meeting = list(works)
    for condition in conditions_of(key):
        meeting = [work for work in meeting if condition.holds(work)]
        if not meeting:
            return condition
    return None


def _other_kind_of_scheme(works: Sequence[Work]) -> Iterator[str]:
    """The train stage is easily taken to train the schemes of a multi-user case."""
    work = works[0]
    if work.stage == "train" and not work.in_sweep and not work.is_multi_user():
        with suppress(InputError):
            if work.config.is_multi_user(work.config.reference):
                yield (
                    f"This trains {work.scheme}, with which each BS serves one user at a time. "
                    f"{work.config.reference} and the like need no training: evaluate fits them. "
                    "agent=mu_learned trains a scheme of their kind."
                )


def _other_network(overrides: Sequence[str], works: Sequence[Work]) -> Iterator[str]:
    """Hydra applies a case after the groups, so the sizes in a case win over `network=`."""
    config, typed = works[0].config, keys_set_by(overrides)
    if config.from_file or works[0].in_sweep:
        return
    for name, size in network_size(overrides).items():
        actual = getattr(config.network, name)
        if actual != size and f"network.{name}" not in typed:
            yield f"The case sets network.{name}={actual}: add network.{name}={size} to change it."
