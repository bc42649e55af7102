"""Tables of what is held, as brokers and index funds export them."""
