"""The offline map that pages and reports share: the world's coasts and towns, and a unit's own layers."""
