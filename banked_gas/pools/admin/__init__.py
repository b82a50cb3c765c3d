"""The clerk's pages for pools."""
