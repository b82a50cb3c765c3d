"""Rate-making worksheets: pure functions from typed inputs to a working."""
