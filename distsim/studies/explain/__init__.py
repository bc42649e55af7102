"""Explanations: what each decision, each budget and each rule is worth."""
