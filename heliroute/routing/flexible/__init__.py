"""Chooses the flights of shifts that have a flying budget: how many, when, how long and where to."""
