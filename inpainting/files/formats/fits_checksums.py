"""DATASUM and CHECKSUM, as in appendix J of the FITS standard 4.0.

astropy would format the whole header anew. Here only the two values change.
"""

import re

import numpy as np

_CARD = 80
_ALL_ONES = 2**32 - 1
_PUNCTUATION = b":;<=>?@[\\]^_`"


def renewed(header: bytes, data: bytes) -> bytes:
    """A unit whose checksums, if it has any, fit the new data."""
    total = _sum(data) if b"DATASUM =" in header or b"CHECKSUM=" in header else 0
    header = _with_value(header, b"DATASUM =", str(total).encode())
    header = _with_value(header, b"CHECKSUM=", b"0" * 16)
    return _with_value(header, b"CHECKSUM=", _encoded(_ALL_ONES - _sum(header, total))) + data


def _with_value(header: bytes, keyword: bytes, value: bytes) -> bytes:
    cards = re.findall(b"(?s).{80}", header)
    for index, card in enumerate(cards):
        if card.startswith(keyword):
            cards[index] = (keyword + b" '" + value + b"'").ljust(_CARD)
    return b"".join(cards)


def _sum(content: bytes, total: int = 0) -> int:
    """In 32-bit ones' complement."""
    total += int(np.frombuffer(content, ">u4").sum(dtype=np.uint64))
    while total > _ALL_ONES:
        total = (total & _ALL_ONES) + (total >> 32)
    return total


def _encoded(value: int) -> bytes:
    """Sixteen letters and digits that add `value` to the sum, in place of sixteen zeros."""
    columns = []
    for byte in value.to_bytes(4):
        four = [byte // 4 + ord("0")] * 4
        four[0] += byte % 4
        for first in (0, 2):
            while four[first] in _PUNCTUATION or four[first + 1] in _PUNCTUATION:
                four[first] += 1
                four[first + 1] -= 1
        columns.append(four)
    text = bytes(letter for row in zip(*columns, strict=True) for letter in row)
    return text[-1:] + text[:-1]  # The value starts one byte before a word does.
