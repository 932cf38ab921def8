"""OpenCL devices, the kernels, and the code that launches them."""

import os

# Drivers cache their own builds. PyOpenCL's cache would need a writable home. It reads this when it is imported.
os.environ.setdefault("PYOPENCL_NO_CACHE", "1")
