"""Runs gasbill on one machine: embedded servers, their supervision, and the stored data."""
