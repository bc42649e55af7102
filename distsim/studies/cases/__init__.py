"""Named cases side by side."""
