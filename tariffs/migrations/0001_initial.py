import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):

    initial = True

    dependencies = [
    ]

    operations = [
        migrations.CreateModel(
            name='Draft',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('name', models.TextField()),
            ],
            options={
                'permissions': (('publish_draft', 'Can publish draft'),),
            },
        ),
        migrations.CreateModel(
            name='DraftRevision',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('state', models.TextField(choices=[('open', 'Open'), ('published', 'Published'), ('withdrawn', 'Withdrawn')], default='open')),
                ('author', models.TextField()),
                ('reason', models.TextField()),
                ('saved_at', models.DateTimeField(auto_now_add=True)),
                ('body', models.TextField()),
            ],
        ),
        migrations.CreateModel(
            name='TariffVersion',
            fields=[
                ('event_id', models.BigIntegerField(primary_key=True, serialize=False)),
                ('schedule', models.TextField()),
                ('title', models.TextField()),
                ('kind', models.TextField()),
                ('starts', models.DateField()),
                ('ends', models.DateField(null=True)),
                ('revision', models.PositiveSmallIntegerField()),
                ('order', models.TextField(verbose_name='board order')),
                ('body', models.TextField()),
            ],
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='draft',
            trigger=pgtrigger.compiler.Trigger(name='no_change', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;", hash='a88f337ba2805bfb3058e9efdb9338f7a782f63d', operation='UPDATE OR DELETE', pgid='pgtrigger_no_change_fe561', table='tariffs_draft', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='draft',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot truncate %', TG_TABLE_NAME;", hash='08a6e7b6e9e1f105915b6274548bdc005229b2d7', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_bdb46', table='tariffs_draft', when='BEFORE')),
        ),
        migrations.CreateModel(
            name='RateWorksheet',
            fields=[
            ],
            options={
                'verbose_name': 'rate-making worksheet',
                'proxy': True,
                'default_permissions': (),
                'indexes': [],
                'constraints': [],
            },
            bases=('tariffs.draft',),
        ),
        migrations.AddField(
            model_name='draftrevision',
            name='draft',
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='revisions', to='tariffs.draft'),
        ),
        migrations.AddConstraint(
            model_name='tariffversion',
            constraint=models.UniqueConstraint(fields=('schedule', 'starts', 'revision'), name='one_tariff_revision'),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='tariffversion',
            trigger=pgtrigger.compiler.Trigger(name='no_change', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;", hash='1329531b214723a686da368af3e4bb6e2a15247f', operation='UPDATE OR DELETE', pgid='pgtrigger_no_change_fa107', table='tariffs_tariffversion', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='tariffversion',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot truncate %', TG_TABLE_NAME;", hash='ad171acf0649cbfeb45d92511ab01efad207d0d0', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_81059', table='tariffs_tariffversion', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='draftrevision',
            trigger=pgtrigger.compiler.Trigger(name='no_change', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;", hash='680d078da48301ff65a6de38f42b56c37599bc69', operation='UPDATE OR DELETE', pgid='pgtrigger_no_change_5d2ec', table='tariffs_draftrevision', when='BEFORE')),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name='draftrevision',
            trigger=pgtrigger.compiler.Trigger(name='no_truncate', sql=pgtrigger.compiler.UpsertTriggerSql(func="RAISE EXCEPTION 'pgtrigger: Cannot truncate %', TG_TABLE_NAME;", hash='958fcc4188709c02a98ea2c2596df2bfd2338098', level='STATEMENT', operation='TRUNCATE', pgid='pgtrigger_no_truncate_093c7', table='tariffs_draftrevision', when='BEFORE')),
        ),
    ]
