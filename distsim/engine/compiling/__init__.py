"""A first run's compilation: which kernels it needs, and the processes that share them."""
