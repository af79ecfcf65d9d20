"""Compares scenarios with the site as it is, and searches for better bases, shifts and flying hours."""
