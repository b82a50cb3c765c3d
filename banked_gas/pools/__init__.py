"""Pools: direct-purchase agreements, the Banked Gas Account and its year end."""
