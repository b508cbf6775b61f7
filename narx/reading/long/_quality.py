"""The quality that a historian notes beside each value."""

import re

import numpy as np

from narx.reading.choosing import listing
from narx.reading.columns import Column
from narx.signals import Mask
from narx.support.errors import Message, Setting

_GOOD = re.compile(r"good.*|ok|gut|true|valid|normal|", re.IGNORECASE)
_DA_GOOD, _DA_UNCERTAIN = 192, 64  # OPC DA
_UA_UNCERTAIN, _UA_BAD = 1 << 30, 1 << 31  # OPC UA, where 0 is good


def bad_readings(columns: list[Column], n_rows: int, *, is_given: bool) -> tuple[Mask, list[str]]:
    """Mark the rows whose quality is bad, and name the codes that were not understood.

    In a column that the user named, such codes are bad unless they are the commonest.
    """
    is_bad, told = np.zeros(n_rows, dtype=bool), list[str]()
    for column in columns:
        labels, codes = column.labelling
        is_da = str(_DA_GOOD) in labels
        verdicts = {x: _is_bad(x, is_da=is_da) for x in labels}
        usual = labels[np.bincount(codes).argmax()]
        verdicts[usual] = bool(verdicts[usual])
        unknown = [label for label, verdict in verdicts.items() if verdict is None]
        is_bad |= np.array([is_given if v is None else v for v in verdicts.values()])[codes]
        if unknown and not is_given:
            kept = f"readings whose {column.name!r} is {listing(unknown, 8)} are kept; "
            mend = Setting("quality", value=column.name)
            told.append(Message(kept, "to make gaps of them, add ", mend))
    return is_bad, told


def _is_bad(label: str, *, is_da: bool) -> bool | None:
    if not re.fullmatch(r"-?\d+|0x[\da-f]+", label, re.IGNORECASE):
        return label.lower().startswith("bad") or (False if _GOOD.fullmatch(label) else None)
    code = int(label, 16 if "x" in label.lower() else 10)
    if is_da and 0 <= code < 256:
        return code < _DA_UNCERTAIN or (False if code >= _DA_GOOD else None)
    return code >= _UA_BAD or code < -_UA_UNCERTAIN or None
