"""What models say of the items' values: covariances, independent terms and benchmarks."""
