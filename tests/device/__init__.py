"""Stand-ins for a GPU: a strict double of CuPy, a host build of the kernels, and NVRTC."""
