"""The rules of pools, as plain functions over frozen records."""
