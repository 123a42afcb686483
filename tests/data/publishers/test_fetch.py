"""Downloads from a server on the loopback interface that each test scripts."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from typer.testing import CliRunner

from fractb.cli.data import app
from fractb.data.publishers.fetch import fetch
from fractb.errors import FractbError, InputError

TABLE = (
    b"country,iso3,year,c_newinc,e_pop_num,new_sp_coh,age_group,e_inc_rr_num,m_01\n"
    b"Peru,PER,2020,5,100,4,all,1,1\n"
)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        answer = self.server.answers.pop(0)
        if answer == "silence":
            self.server.finished.wait()
            return
        body = b"<html>Maintenance</html>" if answer == "page" else TABLE
        self.send_response(answer if isinstance(answer, int) else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:-5] if answer == "cut" else body)

    def log_message(self, *_):
        """Keep the test output quiet."""


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        running.requests, running.answers, running.finished = [], [], threading.Event()
        running.url = f"http://127.0.0.1:{running.server_port}/csv"
        threading.Thread(target=running.serve_forever, args=(0.01,)).start()
        yield running
        running.finished.set()
        running.shutdown()


def test_the_command_fills_the_cache_once_with_all_that_a_national_fit_reads(server, tmp_path, monkeypatch):
    monkeypatch.setenv("FRACTB_CACHE", str(tmp_path))
    server.answers = [200] * 6
    first, second = (CliRunner().invoke(app, ["fetch", "--url", server.url]) for _ in range(2))
    assert first.stdout == second.stdout and "add --refresh" in second.stderr
    paths = list(map(Path, first.stdout.splitlines()))
    assert paths[:2] == [
        tmp_path / "who" / name for name in ("TB_notifications.csv", "TB_burden_countries.csv")
    ]
    assert [path.read_bytes() for path in paths] == [TABLE] * 6
    queries = ["notifications", "estimates", "outcomes", "estimates_age_sex", "mdr_rr_estimates"]
    queries.append("provisional_notifications")
    assert server.requests == [f"/csv?ds={query}" for query in queries]


def test_a_mirror_with_only_the_main_files_serves_unless_another_is_named(server, tmp_path, cli):
    server.answers = [200, 200, 404, 404, 404, 404, 404]
    command = ["data", "fetch", "--url", server.url, "--out", tmp_path]
    usual = cli(*command)
    assert usual.code == 0 and usual.err.count("Warning") == 4 and len(usual.out.splitlines()) == 2
    assert cli(*command, "ages").code == 1
    assert cli(*command, "outcomes", "agse").code == 2 and len(server.requests) == 7


def test_passing_faults_are_retried(server, tmp_path):
    server.answers = [503, "cut", "page", 200]
    assert fetch("notifications", tmp_path, url=server.url, pause=0).read_bytes() == TABLE


@pytest.mark.parametrize(
    ("answers", "message"),
    [([404], "404"), (["cut", "cut"], "closed"), (["silence", "silence"], "timed out")],
)
def test_a_failure_leaves_the_earlier_copy(server, tmp_path, answers, message):
    server.answers = list(answers)
    earlier = tmp_path / "TB_notifications.csv"
    earlier.write_bytes(b"earlier")
    timeout = 0.2 if "silence" in answers else 30
    with pytest.raises(FractbError, match=message):
        fetch("notifications", tmp_path, url=server.url, refresh=True, retries=1, pause=0, timeout=timeout)
    assert (list(tmp_path.iterdir()), earlier.read_bytes()) == ([earlier], b"earlier")


def test_a_wrong_name_or_address_is_bad_input(server, tmp_path):
    with pytest.raises(InputError, match='Did you mean "estimates"'):
        fetch("estimate", tmp_path, url=server.url)
    with pytest.raises(InputError, match="not a web address"):
        fetch("estimates", tmp_path, url=tmp_path.as_uri())
