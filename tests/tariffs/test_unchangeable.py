import pytest
from django.db import DatabaseError, connection


@pytest.mark.parametrize("table", ["tariffs_tariffversion", "tariffs_draft", "tariffs_draftrevision"])
def test_a_table_cannot_be_emptied(db, table):
    with pytest.raises(DatabaseError, match="Cannot truncate"), connection.cursor() as cursor:
        cursor.execute(f"truncate {table} cascade")
