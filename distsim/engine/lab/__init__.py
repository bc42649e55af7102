"""The lab, through which every call of a user's simulator goes: it keeps the budget, the ledger and the log."""
