"""Users' own channels: reading, checking and exporting them."""

from pipeline.radio.files.diagnosis import describe, suspicions
from pipeline.radio.files.export import export_arrays, export_channels
from pipeline.radio.files.opening import from_array, open_channels
from pipeline.radio.files.splits import split_channels

__all__ = [
    "describe",
    "export_arrays",
    "export_channels",
    "from_array",
    "open_channels",
    "split_channels",
    "suspicions",
]
