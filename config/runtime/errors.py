class CannotStart(Exception):
    """Something that whoever ran the command can fix. The message says how, and no traceback is shown."""
