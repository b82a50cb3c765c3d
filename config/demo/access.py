"""The demo's logins and API key. They are generated once, and kept in its private folder to be shown again."""

import secrets
from pathlib import Path

import msgspec
from django.contrib.auth.models import Group, User

from billing.models import ApiKey, Scope
from billing.operations import keys

ADMIN = "admin"


class Access(msgspec.Struct):
    password: str
    api_key: str = ""


def grant(folder: Path) -> tuple[Access, list[str]]:
    """With the user names: the administrator's, and one for each role."""
    file = folder / "access.json"
    access = msgspec.json.decode(file.read_bytes(), type=Access) if file.exists() else Access(secrets.token_urlsafe(12))
    if not ApiKey.objects.filter(digest=keys.digest(access.api_key), revoked_at=None).exists():
        _, access.api_key = keys.issue(name="Demo", actor=ADMIN, scopes=Scope.values)
    file.touch(0o600)
    file.write_bytes(msgspec.json.encode(access))
    roles = {ADMIN: None, **{group.name.split()[-1].lower(): group for group in Group.objects.order_by("pk")}}
    for name, group in roles.items():
        if not User.objects.filter(username=name).exists():
            user = User.objects.create_user(name, password=access.password, is_staff=True, is_superuser=group is None)
            user.groups.set([group] if group else [])
    return access, list(roles)
