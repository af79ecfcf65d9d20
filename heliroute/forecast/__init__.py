"""The forecast of section 4: from earlier incidents to factor tables and a day's intensity cube."""
