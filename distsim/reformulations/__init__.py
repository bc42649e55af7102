"""Problems with trading, a schedule or partial funding, rewritten as ordinary ones for the searches."""
