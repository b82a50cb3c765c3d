"""The billing rules: plain functions over records, with no Django, no clock and no I/O."""
