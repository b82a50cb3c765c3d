"""The rules for gas that customers own, as plain functions over frozen records."""
