"""Questions that are put to the bill run, and store nothing: comparisons, impact studies and verification."""
