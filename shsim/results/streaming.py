"""JSON with large arrays, written and read a block at a time.

`json` alone would hold every number as a Python object, and the whole text beside them, which takes ten
times the memory of the arrays.
"""

import array
import json
import re
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from shsim.checks import Array

BLOCK_NUMBERS = 2**12  # to write at a time
BLOCK_BYTES = 2**16  # to read at a time
PUNCTUATION = b"[],"
NUMERALS = b"0123456789+-.eE \t\r\n"
PLACEHOLDER = "index of a long list"


def pieces(value: Any) -> Iterator[str]:
    """The strict JSON of `value`, in which dictionaries may hold real arrays."""
    if isinstance(value, np.ndarray):
        yield from _array_pieces(value)
    elif isinstance(value, dict):
        yield "{"
        for number, (key, item) in enumerate(value.items()):
            separator = ", " if number else ""
            yield f"{separator}{json.dumps(str(key))}: "
            yield from pieces(item)
        yield "}"
    else:
        yield json.dumps(value, allow_nan=False)


def _array_pieces(values: Array) -> Iterator[str]:
    if values.size <= BLOCK_NUMBERS:
        yield json.dumps(values.tolist(), allow_nan=False)
        return
    rows_per_block = BLOCK_NUMBERS // values[0].size
    for first in range(0, len(values), max(rows_per_block, 1)):
        yield ", " if first else "["
        if rows_per_block == 0:
            yield from _array_pieces(values[first])
        else:
            rows = values[first : first + rows_per_block]
            yield json.dumps(rows.tolist(), allow_nan=False)[1:-1]
    yield "]"


def parse(file: BinaryIO) -> Any:
    """The JSON document in a file. A member that is a long list of numbers may come as an array."""
    outline = bytearray()  # the document, with a placeholder for each long list
    arrays: list[Array] = []
    while block := file.read(BLOCK_BYTES):
        outline += block
        lies_in_a_list = len(block) == BLOCK_BYTES and b"," in block and not _beyond_a_list(block)
        if lies_in_a_list:
            start = outline.index(b"[", outline.rindex(b":"))
            values, rest = _read_list(bytes(outline[start:]), file)
            outline[start:] = json.dumps({PLACEHOLDER: len(arrays)}).encode() + rest
            arrays.append(values)

    def filled_in(members: dict[str, Any]) -> Any:
        return arrays[members[PLACEHOLDER]] if PLACEHOLDER in members else members

    return json.loads(outline, object_hook=filled_in)


def _beyond_a_list(text: bytes) -> bytes:
    """The characters of `text` that no list of numbers has."""
    return text.translate(None, PUNCTUATION + NUMERALS)


def _read_list(text: bytes, file: BinaryIO) -> tuple[Array, bytes]:
    """The nested list that begins in `text` and goes on in `file`, and what was read past its end."""
    numbers = array.array("d")  # It grows in place.
    punctuation = bytearray()
    are_integers = True
    has_ended = False
    while not has_ended:
        block = file.read(BLOCK_BYTES)
        text += block
        beyond = _beyond_a_list(text)
        has_ended = bool(beyond) or not block
        if has_ended:
            limit = text.index(beyond[0]) if beyond else len(text)
            cut = text.rfind(b"]", 0, limit) + 1
        else:
            cut = text.rindex(b",")  # The number after it may be incomplete.
        part, text = text[:cut], text[cut:]
        punctuation += part.translate(None, NUMERALS)
        are_integers = are_integers and not re.search(b"[.eE]", part)
        flat = part.translate(None, b"[]").removeprefix(b",")
        numbers.fromlist(json.loads(b"[" + flat + b"]"))
    values = np.frombuffer(numbers).reshape(_shape(punctuation))
    return (values.astype(int) if are_integers else values), text


def _shape(punctuation: bytearray) -> list[int]:
    """The shape of the nested list that has these brackets and commas, which must be regular."""
    depth = punctuation.index(b"]") - punctuation.count(b",", 0, punctuation.index(b"]"))
    shape: list[int] = []
    item = bytearray()  # the punctuation of the first item at one level, beginning with a number's
    for level in range(1, depth + 1):
        start = depth - level
        end = punctuation.index(b"]" * level) + level
        length, left_over = divmod(end - start - 1, len(item) + 1)
        repeats = punctuation.count(item + b",", start + 1, end)
        if left_over or repeats != length - 1 or not punctuation.endswith(item + b"]", start, end):
            raise ValueError("the rows of a long list differ in length")
        shape.insert(0, length)
        if level < depth:
            item = punctuation[start:end]
    if end != len(punctuation):
        raise ValueError("a long list has stray brackets")
    return shape
