"""Dealing a round's work out to its units."""


def even_shares(total: int, most_parts: int) -> list[int]:
    """Splits `total` as evenly as can be, larger shares first. No share is empty, so there may be fewer."""
    return [len(range(part, total, most_parts)) for part in range(min(most_parts, total))]
