from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("billing", "0001_initial")]

    operations = [
        # A bill's event is just over the size at which PostgreSQL compresses a row, which slows the close.
        migrations.RunSQL(
            f"alter table {table} set (toast_tuple_target = 8160)", f"alter table {table} reset (toast_tuple_target)"
        )
        for table in ("billing_event", "billing_stream")
    ]
