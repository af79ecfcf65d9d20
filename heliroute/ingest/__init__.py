"""Raw files to validated tables: zipcodes, incidents and intelligence. docs/data.md has the rules."""
