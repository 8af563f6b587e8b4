"""A simulated testbed: real daemons on mock kernels, in air that fades and gets crowded."""
