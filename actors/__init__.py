"""The Ray layer. `local` and `session` come before Ray is imported; the rest only once a session is up."""
