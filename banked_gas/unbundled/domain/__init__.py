"""Unbundled distribution and storage: gas that the customer balances day by day."""
