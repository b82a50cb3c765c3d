"""Green Button: NAESB ESPI resources in an Atom feed."""
