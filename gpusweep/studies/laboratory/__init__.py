"""Learning the ratings of coats from a laboratory's table of results."""
