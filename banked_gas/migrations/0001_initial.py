import django.contrib.postgres.fields
import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):

    initial = True

    dependencies = [
        ('billing', '0001_initial'),
    ]

    operations = [
        migrations.CreateModel(
            name='Pool',
            fields=[
                ('id', models.TextField(db_collation='C', primary_key=True, serialize=False, verbose_name='pool')),
                ('service', models.TextField()),
                ('area', models.TextField()),
                ('mdv', models.DecimalField(decimal_places=6, max_digits=30, verbose_name='MDV')),
                ('maximum_daily_volume', models.DecimalField(decimal_places=6, max_digits=30, null=True)),
                ('starts', models.DateField()),
                ('ends', models.DateField(null=True)),
                ('account', models.ForeignKey(db_constraint=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='pools', to='billing.account')),
            ],
        ),
        migrations.CreateModel(
            name='Sale',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('event_id', models.BigIntegerField()),
                ('slot', models.DateField()),
                ('pool', models.TextField(db_collation='C')),
                ('day', models.DateField()),
                ('volume', models.DecimalField(decimal_places=3, max_digits=30)),
                ('account', models.ForeignKey(db_constraint=False, db_index=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='+', to='billing.account')),
            ],
            options={
                'abstract': False,
            },
        ),
        migrations.CreateModel(
            name='Take',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('event_id', models.BigIntegerField()),
                ('slot', models.DateField()),
                ('pool', models.TextField(db_collation='C')),
                ('contract', models.TextField(db_collation='C')),
                ('billed_from', models.DateField()),
                ('billed_to', models.DateField()),
                ('first_day', models.DateField()),
                ('last_day', models.DateField()),
                ('volume', models.DecimalField(decimal_places=3, max_digits=30)),
                ('daily', django.contrib.postgres.fields.ArrayField(base_field=models.DecimalField(decimal_places=3, max_digits=30), size=None)),
                ('unread', models.BooleanField()),
                ('account', models.ForeignKey(db_constraint=False, db_index=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='+', to='billing.account')),
            ],
            options={
                'abstract': False,
            },
        ),
        migrations.CreateModel(
            name='Party',
            fields=[
                ('pk', models.CompositePrimaryKey('account_id', 'event_id', blank=True, editable=False, primary_key=True, serialize=False)),
                ('event_id', models.BigIntegerField()),
                ('pool', models.TextField(db_collation='C')),
                ('role', models.TextField(choices=[('holder', 'Holder'), ('member', 'Member'), ('seller', 'Seller')])),
                ('account', models.ForeignKey(db_constraint=False, db_index=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='+', to='billing.account')),
            ],
            options={
                'verbose_name_plural': 'parties',
                'indexes': [models.Index(fields=['pool', 'role'], name='party_pool')],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='party',
            trigger=pgtrigger.compiler.Trigger(name='no_change', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;", hash='b8f2a4a2c90dc8574f2a186274eea2e2bf9d3458', operation='UPDATE OR DELETE', pgid='pgtrigger_no_change_5199e', table='banked_gas_party', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='party',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot truncate %', TG_TABLE_NAME;", hash='d17fc4822c1b5e58097e3e95d97f9f3fb3e856b2', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_65ef0', table='banked_gas_party', when='BEFORE')),
        ),
        migrations.AddIndex(
            model_name='sale',
            index=models.Index(fields=['account', 'slot', 'event_id'], name='sale_month'),
        ),
        migrations.AddIndex(
            model_name='sale',
            index=models.Index(fields=['pool'], name='sale_pool'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='sale',
            trigger=pgtrigger.compiler.Trigger(name='no_change', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;", hash='19348d01233178056cccb19952be584230d4e6a5', operation='UPDATE OR DELETE', pgid='pgtrigger_no_change_aceef', table='banked_gas_sale', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='sale',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot truncate %', TG_TABLE_NAME;", hash='54e4a22ae0b22064e1917943b7f7ac92d55b705f', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_2dd10', table='banked_gas_sale', when='BEFORE')),
        ),
        migrations.AddIndex(
            model_name='take',
            index=models.Index(fields=['account', 'slot', 'event_id'], name='take_month'),
        ),
        migrations.AddIndex(
            model_name='take',
            index=models.Index(fields=['pool'], name='take_pool'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='take',
            trigger=pgtrigger.compiler.Trigger(name='no_change', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;", hash='cd51b899d46034690969f76c87805642b9bb2d4b', operation='UPDATE OR DELETE', pgid='pgtrigger_no_change_6f98e', table='banked_gas_take', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='take',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot truncate %', TG_TABLE_NAME;", hash='9f9bdc2c323cac499e27a288454aed6ca3f31a13', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_3b0dc', table='banked_gas_take', when='BEFORE')),
        ),
    ]
