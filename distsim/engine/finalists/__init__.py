"""From a search's candidates to the portfolios of a result: checked, ranked and scored."""
