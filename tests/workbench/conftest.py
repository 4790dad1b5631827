"""Servers on loopback, each with a folder of its own."""

import http.client
import io
import json
import os
import re
import shutil
import subprocess
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import pytest

ROOT = Path(__file__).resolve().parents[2]
SUPPLEO = os.environ.get("SUPPLEO_COMMAND", ROOT / "build/suppleo")


class Server:
    def __init__(self, folder, *arguments, **environment):
        self.folder, self.arguments, self.port = folder, [str(word) for word in arguments], 0
        self.environment = {
            **os.environ,
            "XDG_DATA_HOME": str(folder / "data"),
            "XDG_CACHE_HOME": str(folder.parent / "cache"),
            "OMP_WAIT_POLICY": "passive",
            **environment,
        }
        self.start()

    def start(self):
        self.process = subprocess.Popen(
            [SUPPLEO, "serve", "--beam", "10", "--port", str(self.port), *self.arguments],
            cwd=self.folder,
            env=self.environment,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.address = self.process.stdout.readline().strip()
        self.port = urlsplit(self.address).port
        assert self.port

    def restart(self):
        self.process.kill()
        self.process.communicate()
        self.start()

    def ask(self, method, path, body=None, **headers):
        """The status, and the answer: parsed if it is JSON."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=300)
        connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body, headers)
        response = connection.getresponse()
        self.headers, answer = response.headers, response.read()
        connection.close()
        is_json = response.headers["Content-Type"] == "application/json"
        is_text = re.search("text|xml", response.headers["Content-Type"])
        return response.status, json.loads(answer) if is_json else answer.decode() if is_text else answer

    def get(self, path):
        return self.do("GET", path)

    def do(self, method, path, body=None):
        status, answer = self.ask(method, f"/api/{path}", body)
        assert status == 200, answer
        return answer

    def add(self, text, name="act.txt"):
        """The path of the new document."""
        return "documents/" + self.do("POST", f"files?name={name}", text.encode())["documents"][0]["key"]

    def paths(self):
        return ["documents/" + each["key"] for each in self.get("documents")["documents"]]

    def accept(self, path, lacuna, reading, **more):
        revision = self.get(path)["lacunae"][lacuna - 1]["decision"]["revision"]
        decision = {"revision": revision, "status": "accepted", "reading": reading, **more}
        return self.do("PUT", f"{path}/lacunae/{lacuna}", decision)

    def readings(self):
        """Those that are accepted, for each document and lacuna."""
        return [
            [each["decision"].get("reading") for each in self.get(path)["lacunae"]] for path in self.paths()
        ]

    def strays(self):
        return [each.get("decision", {}).get("reading") for each in self.get("strays")]


def word_file(text):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as package:
        body = f"<w:body><w:p><w:r><w:t>{text}</w:t></w:r></w:p></w:body>"
        space = "http://schemas.openxmlformats.org/wordprocessingml/2006/main"
        package.writestr("word/document.xml", f'<w:document xmlns:w="{space}">{body}</w:document>')
    return file.getvalue()


@pytest.fixture
def serve(tmp_path):
    servers = []
    shutil.copytree(ROOT / "examples", tmp_path / "examples")

    def start(*arguments, **environment):
        servers.append(Server(tmp_path, *arguments, **environment))
        return servers[-1]

    yield start
    for server in servers:
        server.process.terminate()
        server.process.communicate(timeout=120)
        assert server.process.returncode == 0
