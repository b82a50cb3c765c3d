"""PostgreSQL and a Redis-protocol broker, run from the binaries that the `embedded` extra installs."""
