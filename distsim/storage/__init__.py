"""What a run keeps in its folder, so that it can be resumed and is never mistaken for another."""
