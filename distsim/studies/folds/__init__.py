"""Held-out figures: choosing again without each stretch of a history's rows."""
