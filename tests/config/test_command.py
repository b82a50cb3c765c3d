import socket

import pytest

from config import __version__
from config.runtime import databases
from config.runtime.processes import free_port


def test_help_lists_our_commands_first_and_starts_nothing(gasbill):
    result = gasbill()
    assert result.returncode == 0
    assert result.stdout.index("  serve ") < result.stdout.index("  migrate ")
    assert "startproject" not in result.stdout
    assert "usage: gasbill migrate" in gasbill("migrate", "--help").stdout
    assert gasbill("--version").stdout == f"gasbill {__version__}\n"
    assert not gasbill.home.exists()


@pytest.mark.parametrize(
    ("arguments", "env", "message"),
    [
        (["serv"], {}, "Did you mean serve?"),
        (["serve", "--port", "70000"], {}, "'70000' is not a port"),
        (["migrate"], {"GASBILL_TODAY": "3 Feb"}, "GASBILL_TODAY must be a date"),
        (["migrate"], {"DATABASE_URL": "sqlite:///bills.db"}, "DATABASE_URL must look like postgresql://"),
    ],
)
def test_a_mistake_is_named_before_anything_starts(gasbill, arguments, env, message):
    assert message in gasbill.refusal(*arguments, **env)
    assert not gasbill.home.exists()


def test_a_port_in_use(gasbill):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"Port {port} cannot be used: address already in use" in gasbill.refusal("serve", "--port", str(port))


def test_a_home_that_is_a_file(gasbill):
    gasbill.home.write_text("")
    assert "Set GASBILL_HOME to a folder" in gasbill.refusal("migrate")


def test_servers_that_do_not_answer_are_reported_without_their_passwords(gasbill):
    port = free_port()
    database = gasbill.refusal("migrate", DATABASE_URL=f"postgresql://clerk:hunter2@127.0.0.1:{port}/bills")
    broker = gasbill.refusal("serve", REDIS_URL=f"redis://:hunter2@127.0.0.1:{port}/0")
    assert "Check DATABASE_URL" in database
    assert "REDIS_URL does not answer" in broker
    assert "hunter2" not in database + broker


@pytest.mark.servers
def test_a_database_of_ones_own_is_never_migrated_unasked(gasbill, scratch_server):
    with scratch_server.database(migrated=False) as url:
        assert "Run `gasbill migrate` first" in gasbill.refusal("changepassword", "admin", DATABASE_URL=url)
        assert gasbill("migrate", DATABASE_URL=url).returncode == 0
        assert gasbill.python("print('ready')", DATABASE_URL=url) == "ready"
    assert not gasbill.home.exists()


def test_another_database_on_the_same_server_keeps_the_options():
    assert databases.named("postgresql:///a?host=/run/pg", "b") == "postgresql:///b?host=/run/pg"


def test_output_is_utf_8_whatever_the_locale(gasbill, tmp_path):
    (path := tmp_path / "reads.csv").write_bytes("meter,date,reading\nMé-燃,2011-01-31,5\n".encode())
    result = gasbill("import", "--dry-run", "--format", "json", str(path), PYTHONIOENCODING="ascii")
    assert '"meter":"Mé-燃"' in result.stdout, result.stderr
