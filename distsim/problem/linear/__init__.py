"""The one linear form of the rules, and the solvers that take it."""
