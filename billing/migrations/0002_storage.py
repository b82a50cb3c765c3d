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
    ]
