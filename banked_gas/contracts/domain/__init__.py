"""The rules of large-volume contracts, as plain functions over frozen records."""
