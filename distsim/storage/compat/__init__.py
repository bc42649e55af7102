"""What serves the formats of earlier releases. It is imported only when one of them is met."""
