"""Divide the episodes of one file into the training, validation and test splits."""

from pipeline.radio.channels import Channels
from pipeline.settings import Channel


def split_spans(count: int, channel: Channel) -> dict[str, slice]:
    """Divide `count` items into consecutive runs. With three items or more, no run is empty."""
    test = min(max(1, round(count * channel.test_share)), max(1, count - 2))
    validation = min(max(1, round(count * channel.validation_share)), max(0, count - test - 1))
    train = count - validation - test
    return {
        "train": slice(0, train),
        "validation": slice(train, train + validation),
        "test": slice(train + validation, count),
    }


def split_channels(channels: Channels, channel: Channel) -> dict[str, Channels]:
    """Return the splits train, validation and test, as whole episodes in the file's order."""
    return {name: channels[span] for name, span in split_spans(len(channels), channel).items()}
