"""OpenCL devices, the kernels, and the code that launches them.

The environment is set here because the libraries read it when they load.
"""

import os

# Waking PoCL's thread pool costs more than scanning a mail, so run on the calling thread.
os.environ.setdefault("POCL_DEVICES", "basic")
# Drivers cache their own builds. PyOpenCL's cache would need a writable home.
os.environ.setdefault("PYOPENCL_NO_CACHE", "1")
