"""Tables about projects: cash flows, cost profiles and risk registers."""
