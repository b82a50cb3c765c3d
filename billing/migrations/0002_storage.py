from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("billing", "0001_initial")]

    operations = [
        # A bill's event is just over the size at which PostgreSQL compresses a row, which slows the close.
        migrations.RunSQL(
            "alter table billing_event set (toast_tuple_target = 8160)",
            "alter table billing_event reset (toast_tuple_target)",
        ),
        # Every row of a page is rewritten by the same batch. With room on the page, no index has to change.
        migrations.RunSQL(
            "alter table billing_stream set (toast_tuple_target = 8160, fillfactor = 45)",
            "alter table billing_stream reset (toast_tuple_target, fillfactor)",
        ),
        migrations.RunSQL(
            "alter table billing_storedbook set (toast_tuple_target = 8160, fillfactor = 45)",
            "alter table billing_storedbook reset (toast_tuple_target, fillfactor)",
        ),
        # Django doubles an index on text with one for LIKE, which under the C collation the first one serves.
        migrations.RunSQL(
            """
            do $$ declare doubled regclass; begin
                for doubled in
                    select indexrelid from pg_index join pg_class on oid = indexrelid
                    where relname like 'billing%like' and indcollation[0] = '"C"'::regcollation
                    and pg_table_is_visible(oid)
                loop execute format('drop index %s', doubled); end loop;
            end $$
            """,
            migrations.RunSQL.noop,
        ),
    ]
