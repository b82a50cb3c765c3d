from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('billing', '0003_snapshot_version'),
    ]

    operations = [
        migrations.CreateModel(
            name='Reconciliation',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('started_by', models.TextField()),
                ('started_at', models.DateTimeField()),
                ('progressed_at', models.DateTimeField()),
                ('finished_at', models.DateTimeField(null=True)),
                ('accounts', models.BigIntegerField(default=0)),
                ('last_account', models.TextField(db_collation='C')),
                ('body', models.TextField(default='{}')),
            ],
            options={
                'default_permissions': (),
                'constraints': [models.UniqueConstraint(models.Value(True), condition=models.Q(('finished_at', None)), name='one_open_reconciliation')],
            },
        ),
    ]
