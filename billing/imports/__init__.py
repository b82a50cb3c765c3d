"""Files as people and other systems save them, read as events."""
