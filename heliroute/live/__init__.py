"""A day under way: reports are facts, and the rest of the day is planned from them."""
