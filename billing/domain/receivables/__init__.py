"""What customers owe: terms, allocation, late charges, dunning, budget billing and the journal."""
