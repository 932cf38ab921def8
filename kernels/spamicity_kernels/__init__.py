"""OpenCL devices, the kernels, and the code that launches them."""
