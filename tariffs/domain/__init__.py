"""What things cost, as plain functions over frozen records."""
