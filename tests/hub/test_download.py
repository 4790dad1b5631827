"""`suppleo download` against a hub and a file store on loopback. The command's path is the last argument."""

import hashlib
import http.server
import json
import os
import subprocess
import sys
import tempfile
import threading
import unittest
from pathlib import Path
from urllib.parse import unquote

SUPPLEO = os.path.abspath(sys.argv.pop())
FIXTURE = Path(__file__).resolve().parents[1] / "fixtures/llama"
COMMITS = {"main": "a" * 40, "refs/pr/1": "b" * 40}
TOKEN, WEIGHTS = "hf_secret", "model.safetensors"


class Handler(http.server.BaseHTTPRequestHandler):
    """As on the real hub, a large file is a redirection to another host, which has no token to check."""

    def answer(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in {"Content_Length": len(body), **headers}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    def send_large(self, content):
        fault = self.server.faults.pop(0) if self.server.faults else None
        start = 0 if fault == "no ranges" else int(self.headers.get("Range", "bytes=0-")[6:-1])
        rest = content[start:-1] + b"\xff" if fault == "corrupt" else content[start:]
        if isinstance(fault, int):
            self.answer(fault, Retry_After=0)
        else:
            self.answer(
                206 if start else 200, rest[:1000] if fault == "cut" else rest, Content_Length=len(rest)
            )

    def do_GET(self):
        server, (*_, name) = self.server, self.path.split("/")
        server.seen.append((self.command, name, self.headers))
        if not server.store:
            self.send_large(server.files[name])
        elif server.private and self.headers["Authorization"] != f"Bearer {TOKEN}":
            self.answer(401, X_Error_Message=f"Not for {self.headers['Authorization']}")
        elif self.path.startswith("/api/models/lab/tiny/revision/") and unquote(name) in COMMITS:
            files = [{"rfilename": name} for name in server.files]
            self.answer(200, json.dumps({"sha": COMMITS[unquote(name)], "siblings": files}).encode())
        elif name not in server.files:
            self.answer(404)
        elif name.endswith(".safetensors"):
            content, place = server.files[name], f"http://127.0.0.1:{server.store.server_port}/{name}"
            checksum = hashlib.sha256(content).hexdigest()
            self.answer(302, Location=place, X_Linked_Etag=f'"{checksum}"', X_Linked_Size=len(content))
        elif self.path.startswith("/lab/"):
            self.answer(307, Location=f"/api/resolve-cache/{name}")
        else:
            content = server.files[name]
            checksum = hashlib.sha1(b"blob %d\0%s" % (len(content), content)).hexdigest()
            self.answer(200, content, ETag=f'W/"{checksum}"')

    def do_HEAD(self):
        self.do_GET()

    def log_message(self, *_):
        pass


class DownloadTest(unittest.TestCase):
    def setUp(self):
        self.files = {
            name: (FIXTURE / name).read_bytes() for name in ("config.json", "tokenizer.json", WEIGHTS)
        }
        self.files |= {"README.md": b"", "pytorch_model.bin": b"the same again", "vocab.json": b"{}"}
        self.store = self.start_server(None)
        self.hub = self.start_server(self.store)
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.home = Path(scratch.name)
        self.environment = {"HOME": scratch.name, "HF_ENDPOINT": f"http://127.0.0.1:{self.hub.server_port}/"}

    def start_server(self, store):
        server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        server.files, server.store, server.seen, server.faults, server.private = (
            self.files,
            store,
            [],
            [],
            False,
        )
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        self.addCleanup(server.server_close)
        self.addCleanup(server.shutdown)
        return server

    def run_command(self, *arguments, status=0):
        done = subprocess.run([SUPPLEO, *arguments], env=self.environment, capture_output=True, text=True)
        self.assertEqual(done.returncode, status, done.stderr)
        self.assertNotIn(TOKEN, done.stdout + done.stderr)
        return done.stderr if status else done.stdout.strip()

    def assert_usable(self, name="lab/tiny"):
        logits = [self.run_command("inspect", "--ids", "3,4", "--model", model) for model in (name, FIXTURE)]
        self.assertEqual(*logits)

    def ranges(self):
        return [headers["Range"] for _, _, headers in self.store.seen]

    def test_only_what_is_needed_is_fetched_and_only_once(self):
        said = self.run_command("inspect", "--ids", "3", "--model", "lab/tiny", status=1)
        self.assertIn("suppleo download lab/tiny", said)
        self.assertFalse(self.hub.seen)
        folder = Path(self.run_command("download", "lab/tiny"))
        self.assertEqual(
            folder, self.home / ".cache/huggingface/hub/models--lab--tiny/snapshots" / ("a" * 40)
        )
        self.assertEqual(sorted(os.listdir(folder)), ["config.json", WEIGHTS, "tokenizer.json"])
        self.assertEqual((folder / WEIGHTS).resolve().name, hashlib.sha256(self.files[WEIGHTS]).hexdigest())
        self.assert_usable()
        self.run_command("download", "lab/tiny")
        self.assertEqual(len(self.store.seen), 1)

    def test_the_token_stays_with_the_hub(self):
        self.hub.private = True
        self.assertIn("HF_TOKEN", self.run_command("download", "lab/tiny", status=1))
        self.environment["HF_TOKEN"] = TOKEN + "x"
        self.assertIn("no access", self.run_command("download", "lab/tiny", status=1))
        self.environment["HF_TOKEN"] = TOKEN
        self.run_command("download", "lab/tiny")
        self.assertEqual([headers["Authorization"] for _, _, headers in self.store.seen], [None])

    def test_a_broken_transfer_resumes_and_is_no_model_until_then(self):
        self.store.faults = ["cut", 503, "cut", 403]
        self.run_command("download", "lab/tiny", status=1)
        self.run_command("inspect", "--ids", "3", "--model", "lab/tiny", status=1)
        self.run_command("download", "lab/tiny")
        self.assertEqual(self.ranges(), [None, "bytes=1000-", "bytes=1000-", "bytes=2000-", "bytes=2000-"])
        self.assert_usable()

    def test_a_server_may_ignore_the_range(self):
        self.store.faults = ["cut", "no ranges"]
        self.run_command("download", "lab/tiny")
        self.assert_usable()

    def test_wrong_bytes_are_not_kept(self):
        self.store.faults = ["corrupt"]
        self.assertIn("model.safetensors: what arrived", self.run_command("download", "lab/tiny", status=1))
        self.run_command("download", "lab/tiny")
        self.assertEqual(self.ranges(), [None, None])
        self.assert_usable()

    def test_a_revision_of_a_sharded_model(self):
        content = self.files["part-1.safetensors"] = self.files.pop(WEIGHTS)
        tensors = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")]).keys() - {"__metadata__"}
        index = {"weight_map": dict.fromkeys(tensors, "part-1.safetensors")}
        self.files["model.safetensors.index.json"] = json.dumps(index).encode()
        self.run_command("download", "lab/tiny", "--revision", "refs/pr/1")
        self.assert_usable("lab/tiny@refs/pr/1")
        self.assertIn("no such model, revision", self.run_command("download", "lab/tiny@v9", status=1))

    def test_a_model_that_cannot_run_is_refused_before_its_weights(self):
        self.files["config.json"] = b'{"model_type": "gpt2"}'
        self.assertIn("model_type is 'gpt2'", self.run_command("download", "lab/tiny", status=1))
        self.assertFalse(self.store.seen)
        self.assertIn("not a name on the hub", self.run_command("download", "../tiny", status=2))


if __name__ == "__main__":
    unittest.main()
