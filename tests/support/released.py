"""The files that released versions wrote."""

import gzip
from pathlib import Path


def unpack(name, target):
    target.parent.mkdir(exist_ok=True)
    target.write_bytes(gzip.decompress((Path(__file__).parents[1] / "fixtures" / f"{name}.gz").read_bytes()))
    return target
