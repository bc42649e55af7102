"""The `vns` methods with a short try by an exact solver, which ends the search if it brings a proof."""
