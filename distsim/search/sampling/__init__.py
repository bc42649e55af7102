"""Retrospective approximation: a search explores on few scenarios, and its elite is carried to ever larger samples."""
