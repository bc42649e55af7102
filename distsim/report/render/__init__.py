"""A document as a page or as terminal text, and a result as tables and sheets."""
