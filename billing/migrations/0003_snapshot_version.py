from django.db import migrations, models

RENAMED_COLUMNS = {"ready": "summary", "passing": "activity", "unfolded": "pending_bill", "expects": "next_read"}


def renamed_model(old, new):
    """Its table and its permissions keep their names."""
    permissions = tuple((f"{action}_{old}", f"Can {action} {old}") for action in ("add", "change", "delete", "view"))
    return [
        migrations.AlterModelTable(old, f"billing_{old}"),
        migrations.AlterModelOptions(old, {"default_permissions": (), "permissions": permissions}),
        migrations.RenameModel(old, new),
    ]


def renamed_field(model, old, new):
    """Its column keeps its name."""
    return [
        migrations.AlterField(model, old, models.BinaryField(db_column=old)),
        migrations.RenameField(model, old, new),
    ]


class Migration(migrations.Migration):
    dependencies = [("billing", "0002_storage")]

    operations = [
        *renamed_model("recheck", "RebillRequest"),
        *renamed_model("storedbook", "Snapshot"),
        *renamed_field("snapshot", "book", "state"),
        *(step for old, new in RENAMED_COLUMNS.items() for step in renamed_field("stream", old, new)),
        migrations.AddField("stream", "snapshot_version", models.IntegerField(db_default=0)),
        migrations.AlterField(
            "stream", "stage", models.SmallIntegerField(choices=[(0, "Plain"), (1, "Plugin"), (2, "Holder")])
        ),
    ]
