"""New sites: the synthetic sample, and the commented template for your own data."""
