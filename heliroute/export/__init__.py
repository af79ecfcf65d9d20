"""A day's plan as files: KML, GPX, GeoJSON, the briefing page and a small picture."""
