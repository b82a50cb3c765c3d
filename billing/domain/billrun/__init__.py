"""The bill run: billing periods, pricing, corrections and the fast path."""
