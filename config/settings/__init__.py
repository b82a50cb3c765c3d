"""`local` serves one machine on loopback and is the `gasbill` command's default; `production` serves a network."""
