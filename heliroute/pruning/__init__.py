"""Removes what a site no longer needs, when it is asked to. Nothing here touches ``raw/``.

Each removal is one rename under the lock that its writers take, so pruning can be killed, and can run beside
anything else. The next pruning finishes what a killed one began.
"""
