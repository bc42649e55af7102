"""Each command as a study of steps, and the one runner that carries studies out."""
