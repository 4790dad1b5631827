import csv
import io
import json
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import pytest
from conftest import ROOT, SUPPLEO

DATE = "Anno ab incarnatione eius m[.5.]imo centesimo"
ACT = "In nomine domini nostri Iesu Ch[.5.]. Anno ab incarnatione eius m[.5.]imo centesimo, "
ACT += "mense [.5.], indictione prima."
ACCEPT = {"revision": 0, "status": "accepted", "reading": "risti", "source": "model", "probability": 0.9}


def texts(answer):
    return [candidate["text"] for candidate in answer["candidates"]]


def test_restore_gives_the_lines_of_the_command(serve):
    text = ACT + " Ego Pe[.2.]u[.1.] ę [---] vendo."
    command = [SUPPLEO, "restore", "--beam", "10", "--format", "jsonl", "--text", text]
    wanted = [json.loads(line) for line in subprocess.check_output(command).splitlines()]
    server = serve()
    assert len(wanted) == 6 and server.do("POST", "restore", {"text": text}) == wanted
    assert (
        server.do("POST", "restore", {"text": "intact"}) == server.do("POST", "restore", {"text": ""}) == []
    )
    assert len(server.do("POST", "restore", {"text": DATE, "top": 2})[0]["candidates"]) == 2


def test_bad_requests_are_named(serve):
    server = serve("--max-body", 0.1)
    for body, wanted, cause in [
        (b"{", 400, "not JSON"),
        (b"[]", 400, "object"),
        ({}, 400, "give a text"),
        ({"text": 1}, 400, "text must be a string"),
        ({"text": DATE, "top": 0}, 400, "top must be"),
        ({"text": "a [.9-2.] b"}, 422, "text:1:3"),
        ({"text": "[.1.] " * 4097}, 413, "4097 lacunae"),
        ({"text": "a" * 2_000_000}, 413, "--max-body"),
        (iter([b" " * 60_000] * 3), 413, "--max-body"),
    ]:
        status, answer = server.ask("POST", "/api/restore", body)
        assert status == wanted and cause in answer["error"]
    assert server.ask("GET", "/api/restore")[0] == 405 and server.headers["Allow"] == "POST"
    status, answer = server.ask("POST", "/api/files?name=a.pdf", b"%PDF-1.4")
    assert status == 422 and "a.pdf: PDF is not read" in answer["error"]


def test_requests_share_batches_and_the_queue_is_bounded(serve):
    server = serve("--queue", 8)
    alone = texts(server.do("POST", "restore", {"text": DATE})[0])
    with ThreadPoolExecutor(16) as pool:
        long = pool.submit(server.do, "POST", "restore", {"text": f"{DATE} " * 64})
        while not server.get("status")["waiting"]:
            assert not long.done()
        answers = list(pool.map(lambda _: server.ask("POST", "/api/restore", {"text": DATE}), range(15)))
    done = [answer for status, answer in answers if status == 200]
    assert {status for status, _ in answers} == {200, 429} and len(long.result()) == 64
    assert all(texts(answer[0]) == alone for answer in done)
    assert server.get("status")["batches"] < len(done)


def test_other_sites_and_other_files_are_refused(serve, tmp_path):
    (tmp_path / "secret.txt").write_text("secretum [.3.]")
    server = serve("examples/charter.txt")
    for headers in [
        {"Host": "evil.example"},
        {"Host": "127.0.0.1.evil.example"},
        {"Origin": "http://evil.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
    ]:
        assert server.ask("GET", "/api/documents", **headers)[0] == 403
    assert server.ask("GET", "/", Host="localhost:9", Origin="http://localhost:9")[0] == 200
    assert "default-src 'none'" in server.headers["Content-Security-Policy"]
    for path in [
        "/secret.txt",
        "/../secret.txt",
        f"/{tmp_path}/secret.txt",
        "/api/documents/secret.txt",
        "/api/export?document=secret.txt",
    ]:
        assert server.ask("GET", path)[0] == 404
    assert server.ask("POST", "/api/files?name=../x.txt", b"a")[0] == 400
    assert server.get(server.add("mine", "secret.txt"))["text"] == "mine"
    entity = f'<!DOCTYPE TEI [<!ENTITY x SYSTEM "{tmp_path}/secret.txt">]>'
    entity += "<TEI><text><body><p>a &x; b</p></body></text></TEI>"
    answer = server.ask("POST", "/api/files?name=a.xml", entity.encode())[1]
    assert "secretum" not in str(answer) + server.get("export?suggestions=false")


def test_a_token_is_needed_beyond_loopback(serve):
    server = serve("--host", "0.0.0.0", "--allow-host", "desk.example")
    bearer = "Bearer " + server.address.split("#token=")[1]
    assert server.ask("GET", "/api/status")[0] == 401
    assert server.ask("GET", "/api/status", Authorization=bearer[:-1] + "x")[0] == 401
    assert server.ask("GET", "/api/status", Authorization=bearer, Host="desk.example")[0] == 200
    assert server.ask("GET", "/api/status", Authorization=bearer, Host="evil.example")[0] == 403


@pytest.mark.parametrize(
    "model", ["models", *(f"tests/fixtures/{name}" for name in ("roberta", "t5", "aeneas"))]
)
def test_letters_and_lengths_bind_every_reading(serve, tmp_path, model):
    if model != "models":
        config = ROOT / f"bench/study/{Path(model).name}.json"
        train = [
            "train",
            "--model",
            config,
            "--corpus",
            "examples/study/acts.jsonl",
            "--steps",
            "1",
            "--output",
            "model",
        ]
        subprocess.run([SUPPLEO, *train], cwd=tmp_path, check=True, capture_output=True)
    server = serve("--model", "model" if model != "models" else ROOT / model)
    path = server.add(DATE) + "/readings"
    for length, letters, holds in [
        ({"kind": "exact", "least": 5}, "e?t", lambda text: text[0] + text[2] == "et" and len(text) == 5),
        (
            {"kind": "range", "least": 2, "most": 6},
            "*es",
            lambda text: text.endswith("es") and len(text) <= 6,
        ),
        ({"kind": "unknown"}, "ill*s", lambda text: text.startswith("ill") and text.endswith("s")),
    ]:
        found = texts(server.do("POST", path, {"lacuna": 1, "length": length, "letters": letters}))
        assert found and all(map(holds, found)), found
    assert server.ask("POST", f"/api/{path}", {"lacuna": 1, "letters": "sixsix"})[0] == 400


def test_an_accepted_reading_is_context(serve):
    server = serve()
    path = server.add("pro remedio [---] [.4.] vel parentum meorum")
    wanted = server.do("POST", "restore", {"text": "pro remedio animae [.4.] vel parentum meorum"})[0]
    assert server.do("POST", f"{path}/readings", {"lacuna": 2})["candidates"] != wanted["candidates"]
    server.do("PUT", f"{path}/lacunae/1", {**ACCEPT, "reading": "animae"})
    assert server.do("POST", f"{path}/readings", {"lacuna": 2})["candidates"] == wanted["candidates"]


def test_hidden_text_and_weights_count_code_points(serve):
    server = serve()
    text = "𝔄ę ę. In nomine Patris et Filii et Spiritus sancti"
    path, begin = server.add(text), text.index("Filii")
    gap = {"hide": {"begin": begin - 1, "end": begin + 5}}
    answer = server.do("POST", f"{path}/readings", gap)
    assert answer["hidden"] == {"begin": begin, "end": begin + 5}
    assert texts(answer)[answer["truth"]["rank"] - 1] == answer["truth"]["text"] == "Filii"
    words = server.do("POST", f"{path}/influence", {**gap, "reading": "Filii", "rivals": texts(answer)})
    assert all(text[word["begin"] : word["end"]] == word["text"] for word in words)
    weights = {word["text"]: word["weight"] for word in words}
    assert weights["Patris"] > 1 > abs(weights["𝔄ę"])


def test_changes_are_kept_undone_and_never_overwritten(serve):
    server = serve()
    path = server.add(ACT)
    first = server.do("PUT", f"{path}/lacunae/1", ACCEPT)
    assert server.ask("PUT", f"/api/{path}/lacunae/1", {**ACCEPT, "reading": "risto"})[0] == 409
    server.do("PUT", f"{path}/lacunae/1", {**ACCEPT, "reading": "risto", "revision": first["revision"]})
    document = server.do("PUT", f"{path}/lacunae/2", {"revision": 0, "status": "left"})
    server.restart()
    assert {**server.get(path), "changed": 2} == document and document["settled"] == 2
    assert server.ask("POST", f"/api/{path}/undo", {"revision": first["revision"]})[0] == 409
    for wanted in [(2, 1, "risto"), (1, 1, "risti"), (1, 0, None)]:
        document = server.do("POST", f"{path}/undo", {"revision": document["revision"]})
        assert (
            document["changed"],
            document["settled"],
            document["lacunae"][0]["decision"].get("reading"),
        ) == wanted
    assert server.ask("POST", f"/api/{path}/undo", {"revision": document["revision"]})[0] == 409


def test_decisions_follow_a_file_that_is_corrected_or_opened_again(serve, tmp_path):
    (tmp_path / "act.txt").write_text(ACT)
    server = serve("act.txt")
    path = "documents/" + server.get("documents")["documents"][0]["key"]
    assert server.add(ACT) == path
    server.do("PUT", f"{path}/lacunae/1", ACCEPT)
    (tmp_path / "act.txt").write_text("+ " + ACT.replace("prima", "tertia"))
    server.restart()
    assert [document["settled"] for document in server.get("documents")["documents"]] == [1]
    server.do("DELETE", f"files/{server.get(server.add(ACT))['upload']}")
    assert server.ask("GET", f"/api/{path}")[0] == 404
    assert server.get(server.add(ACT))["settled"] == 1


@pytest.mark.parametrize(
    "statement, cause",
    [("user_version = 3", "format version is 3"), ("application_id = 1", "another program's")],
)
def test_a_strange_store_is_refused_and_left_alone(serve, tmp_path, statement, cause):
    serve("--decisions", "work.sqlite")
    store = tmp_path / "work.sqlite"
    sqlite3.connect(store).execute(f"PRAGMA {statement}")
    before = store.read_bytes()
    run = subprocess.run(
        [SUPPLEO, "serve", "--port", "0", "--decisions", store], capture_output=True, text=True, timeout=60
    )
    assert run.returncode == 1 and cause in run.stderr and store.read_bytes() == before


def test_exports_tell_the_editor_from_the_machine(serve):
    server = serve("examples/charter.xml")
    path = server.add(ACT + " Signum [.5.] manus.")
    server.do("PUT", f"{path}/lacunae/1", ACCEPT)
    server.do("PUT", f"{path}/lacunae/2", {"revision": 0, "rejected": ["illes"], "letters": "e"})
    server.do(
        "PUT", f"{path}/lacunae/3", {"revision": 0, "status": "accepted", "reading": "<&=>", "note": "=a<b"}
    )
    server.do("PUT", f"{path}/lacunae/4", {"revision": 0, "status": "left"})
    export = f"export?document={path.split('/')[1]}&format="
    text = server.get(export + "text")
    assert (
        "Ch[risti]." in text and "m[entes (suppleo, " in text and "[.5.] manus" in text and "3: =a<b" in text
    )
    assert "suppleo" not in server.get(export + "text&suggestions=false")
    rows = list(csv.DictReader(io.StringIO(server.get(export + "csv"))))
    assert [(row["status"], row["responsibility"], row["source"]) for row in rows] == [
        ("accepted", "editor", "model"),
        ("suggested", "suppleo", "model"),
        ("accepted", "editor", "editor"),
        ("left", "editor", ""),
    ]
    assert rows[1]["rejected"] == "illes" and rows[2]["note"] == "'=a<b"
    supplied = ElementTree.fromstring(server.get(export + "tei")).findall(".//{*}supplied")
    assert [(each.text, each.get("resp"), each.get("source")) for each in supplied] == [
        ("risti", "#editor", "#suppleo"),
        ("entes", "#suppleo", None),
        ("<&=>", "#editor", None),
    ]
    assert len(ElementTree.fromstring(server.get("export?format=tei")).findall(".//{*}div")) == 2

    key = server.get("documents")["documents"][0]["key"]
    original = (ROOT / "examples/charter.xml").read_text()
    assert server.get(f"export?document={key}&format=tei&suggestions=false") == original
    server.do("PUT", f"documents/{key}/lacunae/1", {"revision": 0, "note": "a<b"})
    noted = server.get(f"export?document={key}&format=tei&suggestions=false")
    assert '/><note resp="#editor">a&lt;b</note>' in noted
    assert noted.replace('<note resp="#editor">a&lt;b</note>', "") == original


def test_schemathesis_finds_no_server_error(serve, tmp_path):
    (tmp_path / "study").mkdir()
    prediction = {"id": "p01", "before": "a", "prediction": "b", "after": "c", "truth": "d"}
    (tmp_path / "study/review.json").write_text(
        json.dumps({"format_version": 1, "predictions": [prediction]})
    )
    (tmp_path / "act.txt").write_text("Iesu Ch[.5.] anno m[.5.]imo")
    server = serve("act.txt", "--review", "study", "--corpus", "examples/study/acts.jsonl")
    key = server.get("documents")["documents"][0]["key"]
    (tmp_path / "schemathesis.toml").write_text(
        f'[parameters]\n"path.key" = "{key}"\n"path.id" = "p01"\n"path.number" = 1\n'
    )
    checks = "not_a_server_error,response_schema_conformance,content_type_conformance"
    command = [
        Path(sys.executable).with_name("schemathesis"),
        "run",
        server.address + "openapi.json",
        "--checks",
        checks,
    ]
    subprocess.run(
        [*command, "--seed", "1", "--max-examples", "15", "--phases", "examples,coverage,fuzzing"],
        cwd=tmp_path,
        check=True,
    )
