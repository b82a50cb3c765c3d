import re

from billing import plugins


def test_the_schema_has_every_event_and_every_reference_resolves(client):
    response = client.get("/api/v1/schema/", {"format": "json"})
    schemas = response.json()["components"]["schemas"]
    assert schemas["Event"]["discriminator"]["mapping"].keys() == plugins.public_types().keys()
    # Two answers whose classes share a name would both lose it.
    assert set(re.findall(r'"#/components/schemas/([^"]+)"', response.text)) <= schemas.keys()
    assert [name for name in schemas if "__" in name] == []
