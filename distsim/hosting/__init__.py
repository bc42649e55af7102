"""Running a user's simulator: in this process, or in a process of its own that can be timed and ended.

Every worker starts such a process, so this package imports little more than NumPy.
"""
