"""A model as its server publishes it: a safetensors file, whose metadata says how it becomes an update."""

from __future__ import annotations

import json
import struct
from typing import Any

import numpy as np

from ._errors import EiffelError
from ._model import Arrays, ModelLayout
from ._structure import Structure

_VERSION = "1"
_METADATA = "__metadata__"


def _name(key: Any) -> str:
    return "arr_0" if key is None else f"{key:06}" if isinstance(key, int) else str(key)


def _tensors(arrays: Arrays) -> list[tuple[Any, dict[str, Any]]]:
    """Returns each key and its entry in the header, in the order of the data."""
    entries, offset = [], 0
    for key in sorted(arrays, key=_name):
        array = arrays[key]
        dtype = "BOOL" if array.dtype.kind == "b" else f"{array.dtype.kind.upper()}{8 * array.itemsize}"
        span = [offset, offset + array.nbytes]
        entries.append((key, {"dtype": dtype, "shape": list(array.shape), "data_offsets": span}))
        offset += array.nbytes
    return entries


def publish(layout: ModelLayout, arrays: Arrays) -> bytes:
    """The same model always gives the same bytes."""
    roles = {
        "buffers": sorted(map(_name, layout.buffers)),
        "variances": sorted(map(_name, layout.variances)),
        "ties": {_name(key): _name(owner) for key, owner in layout.ties.items()},
    }
    tensors = _tensors(arrays)
    header = {_name(key): entry for key, entry in tensors}
    header[_METADATA] = {"eiffel": _VERSION, "roles": json.dumps(roles, sort_keys=True)}
    text = json.dumps(header, sort_keys=True).encode()
    text += b" " * (-len(text) % 8)
    data = (np.ascontiguousarray(arrays[key], arrays[key].dtype.newbyteorder("<")).data for key, _ in tensors)
    return b"".join([struct.pack("<Q", len(text)), text, *data])


def read(published: bytes, like: Any) -> tuple[ModelLayout, Arrays]:
    """Reads a model from a server that nobody trusts. It must have the tensors of `like`."""
    keys = {_name(key): key for key in Structure(like, "the model").keys}
    try:
        start = 8 + struct.unpack_from("<Q", published)[0]
        header = json.loads(published[8:start])
        metadata = header.pop(_METADATA)
        if metadata["eiffel"] != _VERSION:
            raise EiffelError("the server's model is from a later release: upgrade eiffel")
        roles = json.loads(metadata["roles"])
        _check_names(set(header) | set(roles["ties"]), set(keys))
        buffers, variances = ([keys[name] for name in roles[role]] for role in ("buffers", "variances"))
        ties = {keys[name]: keys[owner] for name, owner in roles["ties"].items()}
        if ties.keys() & set(ties.values()):
            raise ValueError("a tie leads to another")
        layout = ModelLayout(like, buffers, variances, ties)
        return layout, _read_tensors(memoryview(published)[start:], header, layout.arrays(like))
    except (struct.error, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise EiffelError("the server's model is damaged, or was not published by eiffel.FedAvg") from error


def _check_names(theirs: set[str], ours: set[str]) -> None:
    if differing := theirs ^ ours:
        name = min(differing)
        raise EiffelError(
            f"the server's model {'has' if name in theirs else 'lacks'} tensor {name!r:.200}, unlike ours"
        )


def _read_tensors(data: memoryview, header: dict[str, Any], own: Arrays) -> Arrays:
    arrays = {}
    for key, entry in _tensors(own):
        theirs = header[_name(key)]
        if (theirs["dtype"], theirs["shape"]) != (entry["dtype"], entry["shape"]):
            raise EiffelError(
                f"tensor {_name(key)!r} is {theirs['dtype']!s:.8} {theirs['shape']!s:.80} in the server's model, "
                f"and {entry['dtype']} {entry['shape']} in ours"
            )
        first, end = entry["data_offsets"]
        flat = np.frombuffer(data[first:end], own[key].dtype.newbyteorder("<"))
        arrays[key] = flat.reshape(own[key].shape).astype(own[key].dtype, copy=False)
    return arrays
