"""Thin Dagster assets and checks over the ``heliroute`` library."""
