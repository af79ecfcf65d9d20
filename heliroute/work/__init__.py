"""The steps of the pipeline as work on a site's files: what each depends on, and what it stores.

Each step first makes sure of the steps before it, and reuses whatever has the same inputs. The Dagster
assets are thin calls into this package.
"""
