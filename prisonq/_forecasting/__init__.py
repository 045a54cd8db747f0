"""The coming months and years, from a network or from records."""
