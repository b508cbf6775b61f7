"""The compiled loop of whitening. numba takes a while to import, so this waits until it is used."""

from __future__ import annotations

import numpy as np

from narx.model.compiled.compiling import compiled
from narx.signals import Floats, Mask


@compiled
def filtered(block: Floats, past: Floats, is_kept: Mask, taps: Floats, spacing: int) -> Floats:
    """Return the kept rows of a moving sum of four taps down a matrix that comes in blocks.

    `past` holds the rows before the block, and is moved on to its end.
    """
    out, n = np.empty((is_kept.sum(), block.shape[1])), 0
    for k in range(len(block)):
        if is_kept[k]:
            row, now = out[n], block[k]
            one = block[k - spacing] if k >= spacing else past[k - spacing]
            two = block[k - 2 * spacing] if k >= 2 * spacing else past[k - 2 * spacing]
            three = block[k - 3 * spacing] if k >= 3 * spacing else past[k - 3 * spacing]
            for j in range(len(row)):
                row[j] = taps[0] * now[j] + taps[1] * one[j] + taps[2] * two[j] + taps[3] * three[j]
            n += 1
    for i in range(len(past)):
        k = len(block) - len(past) + i
        for j in range(block.shape[1]):
            past[i, j] = block[k, j] if k >= 0 else past[k, j]
    return out
