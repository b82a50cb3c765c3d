"""An account's state: how events are validated and applied to it, and what a snapshot of it keeps."""
