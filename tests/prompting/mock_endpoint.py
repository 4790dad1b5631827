"""A chat endpoint on loopback that follows a script, and a test case that runs the command against it."""

import http.server
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
import unittest
from collections import namedtuple
from pathlib import Path

SUPPLEO = os.path.abspath(sys.argv.pop())
KEY, TEXT = "key/of+the/mock", "Anno m[.5.]imo centesimo"
READINGS = ["entes", "ille", "illes"]

Request = namedtuple("Request", "time path headers body")


def completion(content, finish="stop", tokens=7, **message):
    choice = {"message": {"role": "assistant", "content": content, **message}, "finish_reason": finish}
    return 200, {"choices": [choice], "usage": {"prompt_tokens": 100, "completion_tokens": tokens}}


GOOD = completion(json.dumps(READINGS))


class Handler(http.server.BaseHTTPRequestHandler):
    """An action is a status, a body and any headers; or a word; or a function of the request's body."""

    def do_POST(self):
        server = self.server
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        server.seen.append(Request(time.monotonic(), self.path, self.headers, request))
        action = server.script.pop(0) if server.script else server.usual
        if callable(action):
            action = action(request)
        if action == "stall":
            server.released.wait()
            return
        if action == "meet":
            server.barrier.wait(60)
            action = GOOD
        status, body, *headers = action
        body = (body if isinstance(body, str) else json.dumps(body)).encode()
        self.send_response(status)
        for name, value in [("Content-Length", len(body)), *headers]:
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class EndpointTest(unittest.TestCase):
    def setUp(self):
        self.server = self.start_server()
        self.url = f"http://127.0.0.1:{self.server.server_port}/v1"
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.folder = Path(scratch.name)
        self.environment = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
        self.environment |= {"XDG_CACHE_HOME": str(self.folder), "SUPPLEO_API_KEY": KEY}

    def start_server(self):
        server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        server.seen, server.script, server.usual = [], [], GOOD
        server.released, server.barrier = threading.Event(), threading.Barrier(3)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        for cleanup in (server.server_close, server.shutdown, server.released.set):
            self.addCleanup(cleanup)
        return server

    def run_command(self, *arguments, status=0):
        command = [SUPPLEO, *arguments, "--device", "cpu", "--threads", "1"]
        done = subprocess.run(command, cwd=self.folder, env=self.environment, capture_output=True, text=True)
        self.assertEqual(done.returncode, status, done.stderr)
        self.assertNotIn(KEY, done.stdout + done.stderr)
        self.assertFalse(
            [path for path in self.folder.rglob("*") if path.is_file() and KEY.encode() in path.read_bytes()]
        )
        return done

    def restore(self, *options, text=TEXT, status=0):
        """The readings of each lacuna, and the log."""
        asking = ["--endpoint", self.url, "--chat-model", "mock", "--format", "jsonl", "--text", text]
        done = self.run_command("restore", *asking, *options, status=status)
        lines = map(json.loads, done.stdout.splitlines())
        return [[each["text"] for each in line["candidates"]] for line in lines], done.stderr

    def prompt(self):
        return self.server.seen[-1].body["messages"][0]["content"]

    def cached(self):
        return sorted(self.folder.glob("suppleo/replies/*.json"))
