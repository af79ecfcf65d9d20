"""The site's log of facts, and what follows from the facts alone. Nothing here knows a plan."""
