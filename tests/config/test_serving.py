import sys

import pytest

from config.runtime import serving
from config.runtime.errors import CannotStart
from config.runtime.processes import Process


@pytest.fixture
def site(tmp_path):
    site = serving.Site(address="", folder=tmp_path)
    site.add(lambda: Process("worker", [sys.executable, "-c", "exit('out of memory')"], log=tmp_path / "worker.log"))
    yield site
    site.stop()


def test_a_child_that_dies_at_once_stops_the_site_and_shows_its_log(site, eventually):
    eventually(lambda: not site.children[0].process.running)
    with pytest.raises(CannotStart, match=r"The worker stopped soon after it started.*\nout of memory"):
        site.watch()


def test_a_child_that_had_been_steady_is_started_again(site, eventually, capsys):
    (child,) = site.children
    child.started_at -= serving.STEADY_SECONDS
    eventually(lambda: not child.process.running)
    site.watch()
    assert "The worker stopped; starting it again." in capsys.readouterr().err
    eventually(lambda: child.process.log.read_text().count("out of memory") == 2)
