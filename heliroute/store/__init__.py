"""What a site stores under ``out/``, written so that a reader never finds half of anything."""
