"""The real server, on a loopback port of its own."""

import json
import subprocess
import sys
import threading
import time
from http.client import HTTPConnection

import pytest

import freshpool as fp
from freshpool.model.units import Units
from freshpool.support.progress import Abandoned, Progress
from freshpool.web import questions, serving, work
from freshpool.web.start import Start


@pytest.fixture(scope="module")
def port():
    server = serving.server_for(Start(fp.Pool(servers=2, arrival_rate=3), Units(), "given"))
    with serving.listen(0) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        yield listener.getsockname()[1]
        server.should_exit = True
        thread.join()


def sent(port, path, method="POST", **headers):
    connection = HTTPConnection(serving.HOST, port, timeout=120)
    connection.request(method, path, headers=headers)
    return connection


def fetched(port, path, method="POST", **headers):
    connection = sent(port, path, method, **headers)
    reply = connection.getresponse()
    found = reply.status, reply.read()
    connection.close()
    return found


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ({"Host": "example.test"}, 403),
        ({"Host": "localhost.example.test"}, 403),
        ({"Origin": "http://example.test"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_only_its_own_host_and_origin_are_served(headers, status, port):
    assert fetched(port, "/", "GET", **headers)[0] == status
    assert fetched(port, "/api/start", **headers)[0] == status


def test_no_path_is_read_and_no_link_starts_work(port):
    assert fetched(port, "/main.js", "GET")[0] == 200
    for path in ("/../app.py", "/%2e%2e/app.py", "/static/main.js"):
        assert fetched(port, path, "GET")[0] == 404
    assert fetched(port, "/api/answer", "GET")[0] == 405


def test_every_bad_value_is_named_at_once(port):
    reply = json.loads(fetched(port, "/api/answer?rate=x&servers=0")[1])
    assert reply["messages"].keys() == {"rate", "servers"}
    assert "round" in json.loads(fetched(port, "/api/answer?round=9")[1])["failure"].lower()


def test_a_slow_request_blocks_no_other_and_stops_once_dropped(port, monkeypatch):
    began, stopped = threading.Event(), threading.Event()

    def endless(*_):
        began.set()
        try:
            while True:
                Progress("", None).advance()
                time.sleep(0.005)
        except Abandoned:
            stopped.set()
            raise

    monkeypatch.setitem(questions.QUESTIONS, "rate", endless)
    for _ in range(8):  # More than there are threads: each must be given back.
        began.clear(), stopped.clear()
        slow = sent(port, "/api/rate")
        assert began.wait(10)
        assert b"servers = 2" in fetched(port, "/api/scenario")[1]
        assert not stopped.is_set()
        slow.close()
        assert stopped.wait(10)
    monkeypatch.setattr(work.Allowance.__init__, "__defaults__", (0.02, None))
    assert "the page's limit" in json.loads(fetched(port, "/api/rate")[1])["failure"]


def test_compiling_is_not_counted_as_work():
    compiling = work.Compiling()
    compiling.on_start(None), compiling.on_start(None), compiling.on_end(None)
    stopped_at = compiling.clock()
    time.sleep(0.01)
    assert (compiling.is_busy, compiling.clock()) == (True, stopped_at)
    compiling.on_end(None)
    assert not compiling.is_busy
    assert stopped_at <= compiling.clock() < time.monotonic() - 0.009


def test_a_taken_port_gets_another_on_loopback(port):
    with serving.listen(port) as listener:
        host, other = listener.getsockname()
    assert (host, other == port) == ("127.0.0.1", False)


def test_other_commands_load_no_server():
    code = "import sys, freshpool.cli; print({'starlette', 'uvicorn'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
