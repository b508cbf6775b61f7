"""Read TDMS and WAV files, whose channels state their period."""

import os
from typing import Any, BinaryIO

import attrs
import numpy as np

from narx.reading.binary._shared import as_period, columns_of, opening, reader_for
from narx.reading.columns import Clock, Column
from narx.reading.options import Options
from narx.support.silence import ignoring
from narx.support.times import in_seconds, unit_in


def read_tdms(file: BinaryIO, options: Options) -> list[Column]:
    """The channels of a TDMS file, under their groups' names if there are several."""
    nptdms = reader_for("TDMS", "nptdms")
    with opening("TDMS", "write it again, and choose the .tdms file and not its index"):
        tdms = nptdms.TdmsFile.open(file)
        channels = [channel for group in tdms.groups() for channel in group.channels()]
        options.check_size(len(channels), "columns")
        options.check_size(sum(map(len, channels)), "cells")
        is_one_group = len({channel.group_name for channel in channels}) == 1
        columns = []
        for channel in channels:
            names = [channel.name, f"{channel.group_name}.{channel.name}"]
            name, alias = names if is_one_group else names[::-1]
            values = channel[:]
            values = values.astype(str) if values.dtype == object else values
            (column,) = columns_of(name, values, options)
            period = as_period(
                channel.properties.get("wf_increment", 0) * _unit(channel.properties)
            )
            columns.append(attrs.evolve(column, alias=alias, period=period))
        starts = _starts([channel.properties for channel in channels])
    waves = [(start, c.period) for start, c in zip(starts, columns, strict=True) if c.period]
    if len(set(waves)) < 2 or options.time is not None:
        return columns
    timed = [_with_clock(c, start) for c, start in zip(columns, starts, strict=True)]
    spans = [c.clock.times[[0, -1]] for c in timed if c.clock]
    if len({period for _, period in waves}) == 1 and max(a for a, _ in spans) > min(
        b for _, b in spans
    ):
        doubt = "some channels were recorded at other times than the rest, and stand side by side"
        return [column.doubted(doubt) for column in columns]
    return timed


def _unit(properties: dict[str, Any]) -> float:
    """The seconds in a channel's unit of time."""
    return in_seconds(1, unit_in(str(properties.get("wf_xunit_string", ""))))


def _starts(properties: list[dict[str, Any]]) -> list[float]:
    """When each channel's first sample was taken, in seconds."""
    stamps = np.array([each.get("wf_start_time", "NaT") for each in properties], dtype="M8[us]")
    is_set = stamps > np.datetime64("1905")  # LabVIEW's zero stands for no time
    delays = np.zeros(len(stamps))
    if is_set.any():
        delays[is_set] = (stamps[is_set] - stamps[is_set].min()) / np.timedelta64(1, "s")
    return list(
        delays
        + np.array([each.get("wf_start_offset", 0) * _unit(each) for each in properties], float)
    )


def _with_clock(column: Column, start: float) -> Column:
    if not column.period or column.fault:
        return column
    times = start + column.period * np.arange(len(column.cells))
    return attrs.evolve(column, clock=Clock((Column("wf_increment", times),), times, "s"))


def read_wav(file: BinaryIO, options: Options) -> list[Column]:
    """The channels of a WAV file, with full scale as 1."""
    from scipy.io import wavfile

    with opening("WAV", "save it as uncompressed PCM or floating-point WAV"):
        options.check_size(file.seek(0, os.SEEK_END) // 8, "cells")  # at the least
        file.seek(0)
        with ignoring(wavfile.WavFileWarning, message="Chunk .non-data. not understood"):
            rate, samples = wavfile.read(file)
        options.check_size(samples.size, "cells")
        if samples.dtype.kind in "iu":
            scale = 2.0 ** (8 * samples.itemsize - 1)
            samples = samples / scale - (samples.dtype.kind == "u")
        return [attrs.evolve(c, period=1 / rate) for c in columns_of("", samples, options)]
