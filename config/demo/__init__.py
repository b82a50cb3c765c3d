"""A made-up utility. Every name, address, read, price and payment in it is invented."""
