"""The trace: what each served stream met in each slot, and the messages sent, as Parquet files."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.errors import require
from pipeline.radio.channels import Channels
from pipeline.records import FORMAT_VERSION, atomic_path
from pipeline.simulator.interface import Message
from pipeline.simulator.results import SlotResult

_ROWS_AT_ONCE = 2**16
_VERSION = {"format_version": str(FORMAT_VERSION)}
_STREAMS = pa.schema(
    [(name, pa.int32()) for name in ("episode", "slot", "bs", "user", "layer", "subbands")]
    + [(name, pa.float32()) for name in ("power", "expected_sinr_db", "sinr_db", "rate", "price")]
    + [("mcs", pa.int8()), ("transmission", pa.int8()), ("ack", pa.bool_())],
    _VERSION,
)
_MESSAGES = pa.schema(
    [(name, pa.int32()) for name in ("episode", "slot", "exchange", "bs", "to")]
    + [("bits", pa.string())],
    _VERSION,
)


def trace_files(folder: Path, scheme: str) -> tuple[Path, Path]:
    """The files of a scheme's streams and of its messages."""
    return folder / f"{scheme}.parquet", folder / "messages" / f"{scheme}.parquet"


class _Table:
    """A Parquet file that is written some rows at a time, so that memory does not grow."""

    def __init__(self, writer: pq.ParquetWriter, schema: pa.Schema) -> None:
        self._writer, self._schema, self._rows = writer, schema, 0
        self._batches: list[pa.RecordBatch] = []

    def add(self, columns: dict[str, Any]) -> None:
        """A column that is left out is null."""
        count = len(columns["episode"])
        arrays = [
            pa.array(columns[each.name]).cast(each.type, safe=False)
            if each.name in columns
            else pa.nulls(count, each.type)
            for each in self._schema
        ]
        self._batches.append(pa.record_batch(arrays, schema=self._schema))
        self._rows += max(count, 16)
        if self._rows >= _ROWS_AT_ONCE:
            self.flush()

    def flush(self) -> None:
        self._writer.write_table(pa.Table.from_batches(self._batches, self._schema))
        self._batches, self._rows = [], 0


@contextmanager
def _table(path: Path, schema: pa.Schema) -> Iterator[_Table]:
    with atomic_path(path) as scratch, pq.ParquetWriter(scratch, schema) as writer:
        table = _Table(writer, schema)
        yield table
        table.flush()


class TraceRecorder:
    """Writes a row for each slot, user and layer that was served, and one for each message."""

    def __init__(self, streams: _Table, messages: _Table, order: np.ndarray) -> None:
        self._streams, self._messages, self._order = streams, messages, order

    def add(self, result: SlotResult, episodes: range) -> None:
        sent = result.power > 0
        episode, bs, stream = np.nonzero(sent.any(2))
        used, users = sent[episode, bs, :, stream], result.rate.shape[-1]
        user, layer = np.divmod(stream, sent.shape[-1] // users)

        def mean(values: np.ndarray) -> np.ndarray:
            return (values[episode, bs, :, stream] * used).sum(-1) / used.sum(-1)

        def effective_db(sinr: np.ndarray) -> np.ndarray:
            """The one SINR that has the same capacity as those of the subbands in use."""
            return 10 * np.log10(np.expm1(mean(np.log1p(sinr))).clip(1e-30))

        columns = {
            "episode": episode + episodes.start,
            "slot": np.full(len(bs), result.slot),
            "bs": bs,
            "user": user,
            "layer": layer,
            "subbands": used.sum(-1),
            "power": result.power.mean(2)[episode, bs, stream],
            "expected_sinr_db": effective_db(result.expected_sinr),
            "sinr_db": effective_db(result.sinr),
            "rate": result.stream_rate.mean(2)[episode, bs, stream],
            "price": mean(result.price),
        }
        if (blocks := result.blocks) is not None:
            index = np.zeros((len(episodes), result.rate[0].size), dtype=int)
            index[blocks.episode, blocks.user] = np.arange(len(blocks.user))
            block = index[episode, bs * users + user]
            columns |= {
                name: getattr(blocks, name)[block] for name in ("mcs", "transmission", "ack")
            }
        self._streams.add(columns)
        for exchange, message in enumerate(result.messages):
            if message is not None:
                self._add_message(message, episodes, result.slot, exchange)

    def _add_message(self, message: Message, episodes: range, slot: int, exchange: int) -> None:
        """A broadcast is one row, whose `to` is null. Any other has one for each receiver."""
        senders, columns = np.asarray(message.senders), {}
        if message.addressed is None:
            episode, sender = np.indices(message.bits.shape[:2]).reshape(2, -1)
            bits = message.bits[episode, sender]
            if message.to is not None:
                columns["to"] = np.full(len(bits), message.to)
        else:
            episode, sender, member = np.nonzero(message.addressed[..., 1 : self._order.shape[1]])
            each = (episode, sender, member + 1)[: message.bits.ndim - 1]
            bits, columns["to"] = message.bits[each], self._order[senders[sender], member + 1]
        columns |= {
            "episode": episode + episodes.start,
            "slot": np.full(len(bits), slot),
            "exchange": np.full(len(bits), exchange),
            "bs": senders[sender],
            "bits": np.array(
                ["".join(row) for row in np.where(bits, "1", "0").tolist()], dtype=str
            ),
        }
        self._messages.add(columns)


@contextmanager
def tracing(folder: Path, scheme: str, channels: Channels) -> Iterator[TraceRecorder]:
    """Give a recorder whose `trace_files` are in place, and whole, when the block ends."""
    require(
        re.fullmatch(r"\w[\w .+-]*", scheme) is not None,
        f"A trace is named after its scheme, and {scheme!r} is no name for a file: rename it.",
    )
    streams_path, messages_path = trace_files(folder, scheme)
    with _table(streams_path, _STREAMS) as streams, _table(messages_path, _MESSAGES) as messages:
        yield TraceRecorder(streams, messages, channels.topology.neighbours)
