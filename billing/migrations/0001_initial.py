import datetime
import django.contrib.postgres.fields
import django.contrib.postgres.indexes
import django.contrib.postgres.search
import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):

    initial = True

    dependencies = [
        ('tariffs', '0001_initial'),
    ]

    operations = [
        migrations.CreateModel(
            name='Account',
            fields=[
                ('id', models.TextField(db_collation='C', primary_key=True, serialize=False, verbose_name='account')),
                ('name', models.TextField()),
                ('address', models.TextField()),
                ('email', models.TextField()),
                ('language', models.TextField()),
                ('tax_region', models.TextField()),
                ('cycle_day', models.SmallIntegerField(null=True)),
                ('opened_on', models.DateField()),
            ],
        ),
        migrations.CreateModel(
            name='Ageing',
            fields=[
                ('current', models.DecimalField(decimal_places=2, max_digits=30)),
                ('days_30', models.DecimalField(decimal_places=2, max_digits=30)),
                ('days_60', models.DecimalField(decimal_places=2, max_digits=30)),
                ('days_90', models.DecimalField(decimal_places=2, max_digits=30)),
                ('day', models.DateField(primary_key=True, serialize=False)),
                ('made_at', models.DateTimeField()),
                ('credit', models.DecimalField(decimal_places=2, max_digits=30)),
            ],
            options={
                'abstract': False,
            },
        ),
        migrations.CreateModel(
            name='ApiKey',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('name', models.TextField()),
                ('digest', models.TextField(unique=True)),
                ('hint', models.TextField(verbose_name='starts with')),
                ('scopes', django.contrib.postgres.fields.ArrayField(base_field=models.TextField(choices=[('read', 'Read accounts, bills, holds, pools and the event feed'), ('meters', 'Post meter reads and usage'), ('payments', 'Post payments and returned payments'), ('gas', "Post nominations, deliveries and a customer's other dealings in its own gas"), ('accounts', 'Open and amend accounts, contracts and meters'), ('prices', 'Publish market prices and weather'), ('clerk', "Post every other event: adjustments, refunds, write-offs, waivers, the utility's orders")]), size=None)),
                ('accounts', django.contrib.postgres.fields.ArrayField(base_field=models.TextField(), size=None)),
                ('pools', django.contrib.postgres.fields.ArrayField(base_field=models.TextField(), size=None)),
                ('rate_limit', models.PositiveIntegerField(null=True, verbose_name='requests a minute')),
                ('expires', models.DateField(null=True, verbose_name='last day')),
                ('issued_at', models.DateTimeField(auto_now_add=True)),
                ('issued_by', models.TextField()),
                ('revoked_at', models.DateTimeField(null=True)),
                ('revoked_by', models.TextField()),
                ('minute', models.DateTimeField(null=True, verbose_name='last used')),
                ('reserved', models.BigIntegerField(default=0)),
            ],
            options={
                'verbose_name': 'API key',
                'default_permissions': ('add', 'change', 'view'),
            },
        ),
        migrations.CreateModel(
            name='FeedRange',
            fields=[
                ('first_event', models.BigIntegerField(primary_key=True, serialize=False)),
                ('last_event', models.BigIntegerField()),
                ('sequence', models.BigIntegerField(null=True, unique=True)),
            ],
        ),
        migrations.CreateModel(
            name='Hold',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('slot', models.DateField()),
                ('topic', models.TextField()),
                ('month', models.TextField()),
                ('last_day', models.DateField()),
                ('cause', models.TextField()),
                ('reason', models.TextField()),
                ('about', models.TextField()),
                ('amount', models.DecimalField(decimal_places=3, max_digits=30, null=True)),
                ('blocking', models.BooleanField()),
                ('since', models.DateField()),
            ],
            options={
                'permissions': (('release_correction', 'Can release a correction'),),
            },
        ),
        migrations.CreateModel(
            name='Letterhead',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('after_event', models.BigIntegerField()),
                ('name', models.TextField()),
                ('address', models.TextField()),
                ('contact', models.TextField()),
                ('gst_number', models.TextField()),
                ('qst_number', models.TextField()),
            ],
            options={
                'default_permissions': (),
            },
        ),
        migrations.CreateModel(
            name='Mailing',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('requested_by', models.TextField()),
                ('state', models.TextField(choices=[('waiting', 'Waiting'), ('sent', 'Sent'), ('failed', 'Failed')], default='waiting')),
                ('try_at', models.DateTimeField()),
                ('tried_at', models.DateTimeField(null=True)),
                ('attempts', models.IntegerField(default=0)),
                ('refusals', models.IntegerField(default=0)),
                ('address', models.TextField()),
                ('subject', models.TextField()),
                ('error', models.TextField()),
            ],
            options={
                'default_permissions': (),
            },
        ),
        migrations.CreateModel(
            name='MailRound',
            fields=[
                ('id', models.SmallIntegerField(default=1, primary_key=True, serialize=False)),
                ('since', models.DateField()),
                ('last_bill', models.BigIntegerField()),
                ('reminders_from', models.DateField()),
                ('progressed_at', models.DateTimeField(null=True)),
            ],
            options={
                'default_permissions': (),
            },
        ),
        migrations.CreateModel(
            name='MissedNight',
            fields=[
                ('night', models.DateField(primary_key=True, serialize=False)),
                ('mailed', models.BooleanField(default=False)),
            ],
            options={
                'default_permissions': (),
            },
        ),
        migrations.CreateModel(
            name='PrintFile',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('content', models.BinaryField()),
            ],
            options={
                'default_permissions': (),
            },
        ),
        migrations.CreateModel(
            name='PrintJob',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('night', models.DateField()),
                ('everyone', models.BooleanField()),
                ('duplex', models.BooleanField()),
                ('started_by', models.TextField()),
                ('started_at', models.DateTimeField()),
                ('progressed_at', models.DateTimeField()),
                ('finished_at', models.DateTimeField(null=True)),
                ('expected', models.BigIntegerField()),
                ('done', models.BigIntegerField(default=0)),
                ('last_bill', models.BigIntegerField(default=0)),
                ('last_reminder', models.BigIntegerField(default=0)),
                ('faults', django.contrib.postgres.fields.ArrayField(base_field=models.TextField(), default=list, size=None)),
            ],
            options={
                'default_permissions': (),
            },
        ),
        migrations.CreateModel(
            name='Recheck',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('account', models.TextField(db_collation='C')),
                ('cause', models.TextField()),
            ],
        ),
        migrations.CreateModel(
            name='Run',
            fields=[
                ('night', models.DateField(primary_key=True, serialize=False)),
                ('through', models.DateField()),
                ('started_by', models.TextField()),
                ('note', models.TextField(default='')),
                ('started_at', models.DateTimeField()),
                ('progressed_at', models.DateTimeField()),
                ('finished_at', models.DateTimeField(null=True)),
                ('idle', models.DurationField(default=datetime.timedelta)),
                ('expected', models.BigIntegerField(verbose_name='accounts due')),
                ('accounts', models.BigIntegerField(default=0, verbose_name='accounts done')),
                ('bills', models.BigIntegerField(default=0)),
                ('held', models.BigIntegerField(default=0)),
                ('total', models.DecimalField(decimal_places=2, max_digits=30)),
            ],
        ),
        migrations.CreateModel(
            name='Stream',
            fields=[
                ('name', models.TextField(db_collation='C', primary_key=True, serialize=False)),
                ('ready', models.BinaryField()),
                ('passing', models.BinaryField()),
                ('unfolded', models.BinaryField()),
                ('expects', models.BinaryField()),
                ('balance', models.DecimalField(decimal_places=2, max_digits=30)),
                ('position', models.IntegerField()),
                ('hash', models.BinaryField()),
                ('wake_on', models.DateField(null=True)),
                ('stage', models.SmallIntegerField(choices=[(0, 'Plain'), (1, 'Extended'), (2, 'Holder')])),
            ],
        ),
        migrations.CreateModel(
            name='StoredBook',
            fields=[
                ('name', models.TextField(db_collation='C', primary_key=True, serialize=False)),
                ('book', models.BinaryField()),
            ],
        ),
        migrations.CreateModel(
            name='Study',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('tariffs_through', models.BigIntegerField()),
                ('bills_through', models.BigIntegerField()),
                ('night', models.DateField()),
                ('started_by', models.TextField()),
                ('progressed_at', models.DateTimeField()),
                ('finished_at', models.DateTimeField(null=True)),
                ('expected', models.BigIntegerField(null=True)),
                ('done', models.BigIntegerField(default=0)),
                ('last_account', models.TextField(db_collation='C')),
                ('body', models.TextField(default='{}')),
            ],
            options={
                'verbose_name_plural': 'studies',
                'default_permissions': (),
            },
        ),
        migrations.CreateModel(
            name='Tally',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('date', models.DateField()),
                ('month', models.TextField()),
                ('kind', models.TextField()),
                ('bills', models.BigIntegerField()),
                ('total', models.DecimalField(decimal_places=2, max_digits=30)),
                ('volume', models.DecimalField(decimal_places=3, max_digits=30)),
            ],
            options={
                'verbose_name_plural': 'tallies',
            },
        ),
        migrations.CreateModel(
            name='Tenure',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('kind', models.TextField()),
                ('name', models.TextField(db_collation='C')),
                ('starts', models.DateField()),
                ('ends', models.DateField(null=True)),
            ],
        ),
        migrations.CreateModel(
            name='Upload',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('name', models.TextField()),
                ('size', models.BigIntegerField()),
                ('actor', models.TextField()),
                ('uploaded_at', models.DateTimeField(auto_now_add=True)),
                ('state', models.TextField(choices=[('reading', 'Reading'), ('read', 'Read'), ('storing', 'Storing'), ('stored', 'Stored'), ('failed', 'Failed')], default='reading')),
                ('turn', models.IntegerField(default=1)),
                ('attempts', models.IntegerField(default=0)),
                ('options', models.JSONField()),
                ('report', models.JSONField(null=True)),
                ('error', models.TextField()),
                ('doing', models.TextField()),
                ('percent', models.SmallIntegerField(default=0)),
                ('progressed_at', models.DateTimeField()),
            ],
            options={
                'default_permissions': (),
            },
        ),
        migrations.CreateModel(
            name='UploadPart',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('refused', models.TextField()),
                ('content', models.BinaryField()),
            ],
            options={
                'default_permissions': (),
            },
        ),
        migrations.CreateModel(
            name='Answer',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('token', models.TextField()),
                ('fingerprint', models.TextField()),
                ('status', models.SmallIntegerField()),
                ('body', models.TextField()),
                ('given_at', models.DateTimeField(db_index=True)),
                ('key', models.ForeignKey(db_constraint=False, db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name='+', to='billing.apikey')),
            ],
            options={
                'default_permissions': (),
            },
        ),
        migrations.CreateModel(
            name='Arrears',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('current', models.DecimalField(decimal_places=2, max_digits=30)),
                ('days_30', models.DecimalField(decimal_places=2, max_digits=30)),
                ('days_60', models.DecimalField(decimal_places=2, max_digits=30)),
                ('days_90', models.DecimalField(decimal_places=2, max_digits=30)),
                ('account', models.ForeignKey(db_constraint=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='+', to='billing.account')),
            ],
            options={
                'verbose_name_plural': 'arrears',
            },
        ),
        migrations.CreateModel(
            name='Contract',
            fields=[
                ('id', models.TextField(db_collation='C', primary_key=True, serialize=False, verbose_name='contract')),
                ('rate', models.TextField()),
                ('service', models.TextField()),
                ('area', models.TextField()),
                ('pool', models.TextField()),
                ('starts', models.DateField()),
                ('ends', models.DateField(null=True)),
                ('rates', django.contrib.postgres.fields.ArrayField(base_field=models.TextField(), size=None)),
                ('account', models.ForeignKey(db_constraint=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='contracts', to='billing.account')),
            ],
        ),
        migrations.CreateModel(
            name='Event',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('stream', models.TextField(db_collation='C')),
                ('position', models.IntegerField()),
                ('type', models.TextField()),
                ('schema', models.SmallIntegerField()),
                ('date', models.DateField()),
                ('received', models.DateField()),
                ('recorded_at', models.DateTimeField()),
                ('actor', models.TextField()),
                ('note', models.TextField()),
                ('key', models.TextField(db_collation='C', null=True)),
                ('supersedes', models.BigIntegerField(null=True)),
                ('body', models.TextField()),
                ('hash', models.BinaryField()),
            ],
            options={
                'indexes': [models.Index(condition=models.Q(('type', 'reminder_issued')), fields=['date', 'id'], name='reminders'), models.Index(condition=models.Q(('note', ''), _negated=True), fields=['id'], name='event_noted'), models.Index(condition=models.Q(('type__in', ('bill_issued', 'late_charge_posted', 'meter_read', 'payment_received', 'reminder_issued')), _negated=True), fields=['stream', 'position'], name='event_rare')],
                'constraints': [models.UniqueConstraint(fields=('stream', 'position'), name='one_event_a_position'), models.UniqueConstraint(condition=models.Q(('key__isnull', False)), fields=('key',), name='one_event_a_key')],
            },
        ),
        migrations.CreateModel(
            name='Entry',
            fields=[
                ('pk', models.CompositePrimaryKey('account_id', 'event_id', 'reversal', blank=True, editable=False, primary_key=True, serialize=False)),
                ('reversal', models.BooleanField()),
                ('kind', models.TextField()),
                ('date', models.DateField()),
                ('amount', models.DecimalField(decimal_places=2, max_digits=30)),
                ('codes', django.contrib.postgres.fields.ArrayField(base_field=models.TextField(), size=None)),
                ('credits', django.contrib.postgres.fields.ArrayField(base_field=models.DecimalField(decimal_places=2, max_digits=30), size=None)),
                ('account', models.ForeignKey(db_constraint=False, db_index=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='entries', to='billing.account')),
                ('event', models.ForeignKey(db_constraint=False, db_index=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='+', to='billing.event')),
            ],
            options={
                'verbose_name_plural': 'entries',
            },
        ),
        migrations.CreateModel(
            name='Bill',
            fields=[
                ('number', models.BigIntegerField(primary_key=True, serialize=False)),
                ('kind', models.TextField()),
                ('slot', models.DateField()),
                ('topic', models.TextField()),
                ('sequence', models.IntegerField()),
                ('month', models.TextField()),
                ('last_day', models.DateField()),
                ('date', models.DateField()),
                ('due', models.DateField()),
                ('total', models.DecimalField(decimal_places=2, max_digits=30)),
                ('volume', models.DecimalField(decimal_places=3, max_digits=30)),
                ('estimated', models.BooleanField()),
                ('corrects', models.BigIntegerField(null=True)),
                ('account', models.ForeignKey(db_constraint=False, db_index=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='bills', to='billing.account')),
                ('event', models.ForeignKey(db_constraint=False, db_index=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='+', to='billing.event')),
            ],
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='event',
            trigger=pgtrigger.compiler.Trigger(name='no_change', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;", hash='76953e6daab7ea9fbe3438753f4b7a8d9d7f8642', operation='UPDATE OR DELETE', pgid='pgtrigger_no_change_556b0', table='billing_event', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='event',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot truncate %', TG_TABLE_NAME;", hash='875b6a629b0d22c832d4875bf7393183ddd9c15a', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_1ad6c', table='billing_event', when='BEFORE')),
        ),
        migrations.AddIndex(
            model_name='feedrange',
            index=models.Index(condition=models.Q(('sequence', None)), fields=['first_event'], name='feed_waiting'),
        ),
        migrations.AddField(
            model_name='hold',
            name='account',
            field=models.ForeignKey(db_constraint=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='holds', to='billing.account'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='letterhead',
            trigger=pgtrigger.compiler.Trigger(name='no_change', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;", hash='10191a44113a52e68969a3f4169b8641e1f0b821', operation='UPDATE OR DELETE', pgid='pgtrigger_no_change_535c8', table='billing_letterhead', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='letterhead',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot truncate %', TG_TABLE_NAME;", hash='caa2c31ff6c7e40472d3f798f1b93a4768d7875e', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_1a008', table='billing_letterhead', when='BEFORE')),
        ),
        migrations.AddField(
            model_name='mailing',
            name='account',
            field=models.ForeignKey(db_constraint=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='+', to='billing.account'),
        ),
        migrations.AddField(
            model_name='mailing',
            name='event',
            field=models.ForeignKey(db_constraint=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='+', to='billing.event'),
        ),
        migrations.AddField(
            model_name='printfile',
            name='job',
            field=models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name='files', to='billing.printjob'),
        ),
        migrations.AddIndex(
            model_name='recheck',
            index=models.Index(fields=['account'], name='recheck_account'),
        ),
        migrations.AddConstraint(
            model_name='run',
            constraint=models.UniqueConstraint(models.Value(True), condition=models.Q(('finished_at', None)), name='one_open_run'),
        ),
        migrations.AddIndex(
            model_name='stream',
            index=models.Index(condition=models.Q(('wake_on__isnull', False)), fields=['wake_on', 'name'], name='stream_awake'),
        ),
        migrations.AddIndex(
            model_name='stream',
            index=models.Index(condition=models.Q(('stage__gt', 0)), fields=['stage'], name='stream_extended'),
        ),
        migrations.AddField(
            model_name='account',
            name='stream',
            field=models.ForeignObject(from_fields=['id'], on_delete=django.db.models.deletion.DO_NOTHING, related_name='+', to='billing.stream', to_fields=['name']),
        ),
        migrations.AddField(
            model_name='study',
            name='revision',
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='tariffs.draftrevision'),
        ),
        migrations.AddConstraint(
            model_name='tally',
            constraint=models.UniqueConstraint(fields=('date', 'month', 'kind'), name='one_tally'),
        ),
        migrations.AddField(
            model_name='tenure',
            name='account',
            field=models.ForeignKey(db_constraint=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='tenures', to='billing.account'),
        ),
        migrations.AddField(
            model_name='uploadpart',
            name='upload',
            field=models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name='parts', to='billing.upload'),
        ),
        migrations.AddConstraint(
            model_name='answer',
            constraint=models.UniqueConstraint(fields=('key', 'token'), name='one_answer'),
        ),
        migrations.AddIndex(
            model_name='entry',
            index=models.Index(fields=['date'], name='entry_date'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='entry',
            trigger=pgtrigger.compiler.Trigger(name='no_change', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;", hash='69fd25373719cbd480763847f304e98922af84db', operation='UPDATE OR DELETE', pgid='pgtrigger_no_change_74d82', table='billing_entry', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='entry',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot truncate %', TG_TABLE_NAME;", hash='0a8b7e648062cad0671a3c9904b7c07f9e4a81d4', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_82828', table='billing_entry', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='entry',
            trigger=pgtrigger.compiler.Trigger(name='balanced', sql=pgtrigger.compiler.UpsertTriggerSql(func="\n                    IF EXISTS (\n                        SELECT FROM added WHERE cardinality(codes) <> cardinality(credits)\n                        OR amount <> (SELECT coalesce(sum(credit), 0) FROM unnest(credits) credit)\n                    ) THEN RAISE EXCEPTION 'A journal entry does not balance'; END IF;\n                    RETURN NULL;\n                ", hash='79eaea2145128642124e983ddb7216aed8b34c47', level='STATEMENT', operation='INSERT', pgid='pgtrigger_balanced_cea1e', referencing='REFERENCING NEW TABLE AS added ', table='billing_entry', when='AFTER')),
        ),
        migrations.AddIndex(
            model_name='bill',
            index=models.Index(fields=['date', 'number'], name='bill_date'),
        ),
        migrations.AddIndex(
            model_name='bill',
            index=models.Index(fields=['month', 'date', 'number'], name='bill_month'),
        ),
        migrations.AddIndex(
            model_name='bill',
            index=models.Index(condition=models.Q(('kind', 'regular'), _negated=True), fields=['date', 'number'], name='bill_irregular'),
        ),
        migrations.AddConstraint(
            model_name='bill',
            constraint=models.UniqueConstraint(fields=('account', 'slot', 'topic', 'sequence'), name='one_bill'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='bill',
            trigger=pgtrigger.compiler.Trigger(name='no_change', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;", hash='543c6ed0c13c3977dd31b817ebd51af2b2058b3d', operation='UPDATE OR DELETE', pgid='pgtrigger_no_change_684c7', table='billing_bill', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='bill',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot truncate %', TG_TABLE_NAME;", hash='0bee4ff7a725cffe0dbf2f46d6301943d830efe1', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_48ccc', table='billing_bill', when='BEFORE')),
        ),
        migrations.AddIndex(
            model_name='hold',
            index=models.Index(fields=['cause', 'since', 'id'], name='hold_cause'),
        ),
        migrations.AddIndex(
            model_name='mailing',
            index=models.Index(condition=models.Q(('state', 'waiting')), fields=['try_at', 'id'], name='mailing_due'),
        ),
        migrations.AddIndex(
            model_name='mailing',
            index=models.Index(condition=models.Q(('state', 'sent'), _negated=True), fields=['state', 'id'], name='mailing_unsent'),
        ),
        migrations.AddConstraint(
            model_name='mailing',
            constraint=models.UniqueConstraint(condition=models.Q(('requested_by', '')), fields=('event',), name='one_unasked_mailing'),
        ),
        migrations.AddConstraint(
            model_name='mailing',
            constraint=models.UniqueConstraint(condition=models.Q(('state', 'waiting')), fields=('event',), name='one_waiting_mailing'),
        ),
        migrations.AddIndex(
            model_name='account',
            index=django.contrib.postgres.indexes.GinIndex(models.Func(models.Func('name', 'address', arg_joiner=" || ' ' || ", output_field=models.TextField(), template='%(expressions)s'), models.Value("àáâãäåçèéêëìíîïñòóôõöùúûüýÿÀÁÂÃÄÅÇÈÉÊËÌÍÎÏÑÒÓÔÕÖÙÚÛÜÝŸ-./@_&+#:~<>,'’"), models.Value('aaaaaaceeeeiiiinooooouuuuyyaaaaaaceeeeiiiinooooouuuuyy               '), output_field=django.contrib.postgres.search.SearchVectorField(), template="to_tsvector('simple', translate(%(expressions)s))"), name='account_words'),
        ),
        migrations.AddIndex(
            model_name='contract',
            index=django.contrib.postgres.indexes.GinIndex(fields=['rates'], name='contract_rates'),
        ),
        migrations.AddIndex(
            model_name='tenure',
            index=models.Index(fields=['name'], include=('kind', 'account', 'starts', 'ends'), name='tenure_name'),
        ),
    ]
