"""Settings, routes, the `gasbill` command and the servers that it runs."""
