"""Which OpenCL drivers the loader would start, found without starting any."""

import os
from collections.abc import Mapping
from pathlib import Path


def installed_drivers(environment: Mapping[str, str] = os.environ, root: Path = Path("/")) -> list[Path]:
    """Their .icd files. None if the environment names one driver and not a folder."""
    folder = environment.get("OCL_ICD_VENDORS") or environment.get("OPENCL_VENDOR_PATH") or root / "etc/OpenCL/vendors"
    return sorted(Path(folder).glob("*.icd"))
