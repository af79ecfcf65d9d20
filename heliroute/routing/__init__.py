"""Plans the flights of one day. docs/routing.md explains the methods."""
