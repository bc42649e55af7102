"""What measures are built from: normal forms, statistics of samples, and concave models of weights."""
