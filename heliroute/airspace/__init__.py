"""Reads airspace as it is published: GeoJSON, OpenAir, KML and KMZ. ``routing.airspace`` applies it."""
