"""Decisions through edits of their files, corrections, and exports."""

import io
import json
import shutil
import socket
import sqlite3
import subprocess
import time
import zipfile
from xml.etree import ElementTree

import pytest
from conftest import ROOT, SUPPLEO, word_file

ACT = "Ego Johannes donno ecclesie terram meam. Signum [.5.] testis, et actum est in civitate feliciter."
OTHER = ACT.replace("Johannes", "Martinus")


def edit(server, name, text):
    (server.folder / name).write_text(text)
    server.restart()


def table(*acts):
    return "text\n" + "".join(f'"{act}"\n' for act in acts)


@pytest.mark.parametrize(
    "before, after, readings",
    [
        ([ACT, OTHER], [OTHER], [None]),
        ([ACT, OTHER], [OTHER.replace("Martinus", "Albertus"), ACT, OTHER], [None, "Petri", None]),
        ([ACT, OTHER], [OTHER, ACT.replace("donno", "dono")], [None, "Petri"]),
        ([ACT, ACT], [ACT], [None]),
        ([ACT, ACT], [OTHER, ACT, ACT], [None, "Petri", None]),
        ([ACT, ACT], [ACT, ACT, ACT], [None] * 3),
        ([ACT], [OTHER], [None]),
    ],
)
def test_rows_without_ids_keep_only_their_own(serve, tmp_path, before, after, readings):
    (tmp_path / "acts.csv").write_text(table(*before))
    server = serve("acts.csv")
    server.accept(server.paths()[0], 1, "Petri")
    edit(server, "acts.csv", table(*after))
    assert server.readings() == [[reading] for reading in readings]
    assert server.strays() == ([] if "Petri" in readings else ["Petri"])
    edit(server, "acts.csv", table(*before))
    assert (server.readings()[0] == ["Petri"]) != (server.strays() == ["Petri"])


def test_equal_files_never_swap(serve, tmp_path):
    for name in ("a.txt", "b.txt"):
        (tmp_path / name).write_text(ACT)
    server = serve("a.txt", "b.txt")
    for path, reading in zip(server.paths(), ("Petri", "Pauli"), strict=True):
        server.accept(path, 1, reading)
    assert serve("b.txt").readings() == [["Pauli"]]
    edit(server, "a.txt", ACT.replace("donno", "dono"))
    assert server.readings() == [["Petri"], ["Pauli"]] and not server.strays()


@pytest.mark.parametrize(
    "edited, readings, strays",
    [
        ("Signum Petri testis. Signum [.5.] testis.", ["Pauli"], ["Petri"]),
        ("Signum [.5.] testis. Signum Pauli testis.", ["Petri"], ["Pauli"]),
        ("Signum [.5.] testis.", [None], ["Petri", "Pauli"]),
        ("Sigum [.5.] testis. Signum [.4.] testis.", ["Petri", "Pauli"], []),
        ("Signum P[.4.] testis. Signum [.5.] testis.", [None, "Pauli"], ["Petri"]),
    ],
)
def test_a_formula_that_stands_twice(serve, tmp_path, edited, readings, strays):
    (tmp_path / "act.txt").write_text("Signum [.5.] testis. Signum [.5.] testis.")
    server = serve("act.txt")
    server.accept(server.paths()[0], 1, "Petri")
    server.accept(server.paths()[0], 2, "Pauli")
    edit(server, "act.txt", edited)
    assert (server.readings(), server.strays()) == ([readings], strays)


def test_renaming_uploading_and_reverting_keep_the_latest(serve, tmp_path):
    (tmp_path / "acts").mkdir()
    (tmp_path / "acts/a.txt").write_text(ACT)
    server = serve("acts")
    server.accept(server.paths()[0], 1, "Petri")
    (tmp_path / "acts/a.txt").unlink()
    edit(server, "acts/b.txt", ACT.replace("donno", "dono"))
    assert server.readings() == [["Petri"]]
    server.accept(server.paths()[0], 1, "Pauli")
    edit(server, "acts/b.txt", ACT)
    assert server.readings() == [["Pauli"]]
    upload = server.get(server.add(ACT.replace("meam", "meum"), "b.txt"))["upload"]
    server.add(OTHER, "c.txt")
    assert server.readings() == [["Pauli"], ["Pauli"], [None]]
    server.accept(server.paths()[1], 1, "Marci")
    server.do("DELETE", f"files/{upload}")
    server.add(ACT.replace("meam", "meum").replace("[.5.]", "[.4.]"), "d.txt")
    server.restart()
    assert server.readings() == [["Pauli"], [None], ["Marci"]] and not server.strays()


def test_the_releases_file_is_migrated(serve, tmp_path):
    released = ROOT / "tests/fixtures/released/workbench"
    shutil.copytree(released, tmp_path, dirs_exist_ok=True)
    with sqlite3.connect(tmp_path / "decisions.sqlite") as store:
        store.execute("UPDATE changes SET source = replace(source, '/archive', ?)", [str(tmp_path)])
    command = [SUPPLEO, "restore", "--decisions", "decisions.sqlite", "--format", "edition", "act.txt"]
    before = (tmp_path / "decisions.sqlite").read_bytes()
    assert "Ch[risti]" in subprocess.check_output(command, cwd=tmp_path, text=True)
    assert (tmp_path / "decisions.sqlite").read_bytes() == before
    (tmp_path / "act.txt").write_text((released / "act.txt").read_text().replace("eius m", "Domini m"))
    server = serve("--decisions", "decisions.sqlite", "act.txt", "acts.csv")
    for _ in range(2):
        assert server.readings() == [["risti", None], ["Petri"], ["Pauli"], ["mini"]]
        assert server.strays() == ["illes"]
        server.restart()
    document = server.get(server.paths()[1])
    assert document["lacunae"][0]["decision"]["note"] == "a fold"
    assert not server.do("POST", f"{server.paths()[1]}/undo", {"revision": document["revision"]})["settled"]


def correct(server, path, old, **replacement):
    document = server.get(path)
    begin = document["text"].index(old)
    change = {"revision": document["revision"], "begin": begin, "end": begin + len(old), **replacement}
    status, answer = server.ask("POST", f"/api/{path}/corrections", change)
    return f"documents/{answer['key']}" if status == 200 else answer["error"]


TEI = '<TEI xmlns="http://www.tei-c.org/ns/1.0"><text><body><div type="edition"><ab>{}</ab></div>'
TEI += "</body></text></TEI>"
FILES = {
    "a.txt": ACT.encode("utf-16"),
    "b.csv": f'id;text\none;"{OTHER} 1"\ntwo;"{ACT}"\n'.encode(),
    "c.jsonl": json.dumps({"id": "c", "text": ACT}).encode(),
    "d.docx": word_file(ACT),
    "e.xml": TEI.format(ACT.replace("[.5.]", '<gap reason="lost" quantity="5" unit="character"/>')).encode(),
}


@pytest.mark.parametrize("name", FILES)
def test_corrections_reach_the_export_and_not_the_file(serve, tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name])
    server = serve(name, "--decisions", "work.sqlite")
    path = server.paths()[-1]
    server.accept(path, 1, "Petri")
    path = correct(server, path, "donno", text='dono & "trado"')
    path = correct(server, path, "terram", length={"kind": "exact", "least": 6})
    path = correct(server, path, "est ", text="")
    path = correct(server, path, "trado", text="cedo")
    assert "not closed" in correct(server, path, "meam", text="[.3")
    server.accept(path, 1, "vineam")
    server.restart()
    assert server.readings()[-1] == ["vineam", "Petri"] and (tmp_path / name).read_bytes() == FILES[name]
    exported = server.get("export?format=own&suggestions=false")
    (tmp_path / f"new-{name}").write_bytes(exported)
    wanted = 'Ego Johannes dono & "cedo" ecclesie [vineam] meam. Signum [Petri] testis, '
    wanted += "et actum in civitate feliciter."
    again = serve(f"new-{name}", "--decisions", "other.sqlite")
    assert again.get(again.paths()[-1])["text"].strip() == wanted
    command = [
        SUPPLEO,
        "restore",
        "--decisions",
        "work.sqlite",
        "--format",
        "edition",
        "--threshold",
        "1",
        name,
    ]
    assert subprocess.check_output(command, cwd=tmp_path) == exported
    path = correct(server, path, "[.5.]", text="Marci")
    assert server.strays() == ["Petri"]
    server.do("POST", f"{path}/undo", {"revision": server.get(path)["revision"]})
    assert server.readings()[-1] == ["vineam", "Petri"] and not server.strays()


def test_a_correction_follows_an_edit_or_is_listed(serve, tmp_path):
    (tmp_path / "act.txt").write_text(ACT)
    server = serve("act.txt")
    correct(server, correct(server, server.paths()[0], "donno", text="dono"), "civitate", text="urbe")
    edit(server, "act.txt", "In nomine Dei. " + ACT.replace("civitate", "villa"))
    assert server.get(server.paths()[0])["text"] == "In nomine Dei. " + ACT.replace(
        "civitate", "villa"
    ).replace("donno", "dono")
    assert [each["correction"]["text"] for each in server.get("strays")] == ["urbe"]


def test_doubt_expansions_and_parts_become_markup(serve, tmp_path):
    gap = '<gap reason="lost" quantity="9" unit="character"/>'
    for name in ("one", "two"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "stone.xml").write_text(TEI.format(f"<hi>{name}</hi> {gap} Iulius {gap} vixit"))
    server = serve("one", "two")
    server.accept(server.paths()[0], 1, "P(ublius)", doubtful=True)
    server.accept(server.paths()[0], 2, "quon---")
    archive = zipfile.ZipFile(io.BytesIO(server.get("export?format=zip&suggestions=false")))
    first, second = (archive.read(name) for name in archive.namelist())
    assert second == (tmp_path / "two/stone.xml").read_bytes()
    name, expansion, part, rest = ElementTree.fromstring(first).find(".//{*}ab")
    assert (name.text, expansion.get("cert"), expansion.find(".//{*}ex").text) == ("one", "low", "ublius")
    assert (part.text, rest.get("quantity")) == ("quon", "5")


def test_the_text_export_has_no_control_codes(serve):
    server = serve()
    server.add(json.dumps({"text": "a\x1b[2Jb] [.3.]\nc\x9b"}), "a.jsonl")
    assert server.get("export?suggestions=false") == "a [2Jb] [.3.]\nc \n"


def test_work_for_a_client_that_has_gone_is_cancelled(serve):
    server = serve()
    body = json.dumps({"text": "et [---] " * 4000})
    head = "POST /api/restore HTTP/1.1\r\nHost: localhost\r\n"
    with socket.create_connection(("127.0.0.1", server.port)) as client:
        client.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
        while not server.get("status")["batches"]:
            time.sleep(0.01)
    while server.get("status")["waiting"]:
        time.sleep(0.01)
    assert server.get("status")["batches"] < 10


def test_a_store_that_cannot_be_locked_names_the_option(tmp_path):
    holder = sqlite3.connect(tmp_path / "held.sqlite", isolation_level=None)
    holder.execute("BEGIN EXCLUSIVE")
    run = subprocess.run(
        [SUPPLEO, "serve", "--port", "0", "--decisions", tmp_path / "held.sqlite"],
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert run.returncode == 1 and "with --decisions" in run.stderr
