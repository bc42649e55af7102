"""The studies of a portfolio simulator. All the searches of one command share its budget and its notebook."""
