"""Solutions with no mesh and no time step. They share nothing with the kernel, and so can test it."""
