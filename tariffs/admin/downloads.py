from django.utils.http import content_disposition_header


def attachment(name: str, content_type: str) -> dict[str, str]:
    """The headers with which a browser saves a response as a file of that name."""
    return {"Content-Type": content_type, "Content-Disposition": content_disposition_header(True, name) or ""}
