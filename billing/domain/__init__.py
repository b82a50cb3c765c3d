"""The billing rules: plain functions over records, with no Django, no clock and no I/O."""

# Raise it with any change, here or in a plug-in, that can alter a bill or a late charge made from the same facts.
# A change of wording needs none. See "Change a rule" in CONTRIBUTING.md.
RULES_VERSION = 2
