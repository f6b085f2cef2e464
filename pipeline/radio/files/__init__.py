"""Reading, checking and exporting the channels that users bring.

`opening` and the modules that it imports decide the values. `loading` adds the warnings and the
help in refusals. The first group never imports the second, so that results which were cached for a
file stay valid when a warning changes.
"""

from pipeline.radio.files.diagnosis import describe, suspicions
from pipeline.radio.files.export import export_arrays, export_channels
from pipeline.radio.files.loading import from_array, open_channels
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
