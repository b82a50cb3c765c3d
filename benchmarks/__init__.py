"""Run each from the project's folder, as `python -m benchmarks.NAME`. docs/performance.md has their figures."""

import os

import django

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "config.settings.local")
django.setup()
