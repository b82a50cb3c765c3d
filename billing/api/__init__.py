"""The HTTP API. Another app adds routes by subclassing `views.ApiView` and listing them in `config.urls`."""
