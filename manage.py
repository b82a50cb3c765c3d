#!/usr/bin/env python
"""`python manage.py X` is `gasbill X`."""

from config.cli import main

if __name__ == "__main__":
    main()
