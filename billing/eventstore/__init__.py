"""The event log in PostgreSQL, and the tables that are written with it."""
