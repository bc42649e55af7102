"""The experiments of the papers. `scripts/reproduce` runs them."""
