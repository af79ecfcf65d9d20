"""The sun, and the weather feed: METARs, TAFs and tables of observations, and what they close."""
