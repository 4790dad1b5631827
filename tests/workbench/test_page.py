"""The page, as an editor uses it. Set SUPPLEO_SCREENSHOTS to a folder to keep pictures of it."""

import json
import os
import re
import subprocess
import zipfile
from pathlib import Path

import pytest
from conftest import SUPPLEO, word_file
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=int(os.environ.get("SUPPLEO_PATIENCE", "60")) * 1000)
ACT = "In nomine domini nostri Iesu Ch[.5.]. Anno ab incarnatione eius m[.5.]imo centesimo, "
ACT += "pro remedio ani[.8.] vel parentum meorum."


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path="/usr/bin/chromium")


@pytest.fixture
def visit(browser):
    """Opens a tab. Any fault of the script, and any request elsewhere, fails the test."""
    context, faults = browser.new_context(viewport={"width": 1360, "height": 800}), []

    def open_tab(server):
        page = context.new_page()
        origin = server.address.split("#")[0]
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda request: origin not in request.url and faults.append(request.url))
        page.goto(server.address)
        return page

    yield open_tab
    context.close()
    assert not faults


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def settled(page, name):
    """Waits until this gap has its readings, and returns them."""
    expect(page.locator("#gap-name")).to_contain_text(name)
    expect(page.locator("#readings")).to_have_attribute("aria-busy", "false")
    return [text[1:-1] for text in page.locator("#readings b").all_text_contents()]


def paste(page, text):
    expect(page.locator("#welcome")).to_be_visible()
    press(page, "p")
    page.keyboard.insert_text(text)
    press(page, "Control+Enter")


def drop(page, files):
    transfer = page.evaluate_handle(
        """(files) => {
          const transfer = new DataTransfer();
          for (const [name, bytes] of files) transfer.items.add(new File([new Uint8Array(bytes)], name));
          return transfer;
        }""",
        [[name, list(content)] for name, content in files.items()],
    )
    page.dispatch_event("main", "drop", {"dataTransfer": transfer})


def download(page, button):
    press(page, "w")
    with page.expect_download() as started:
        page.locator("#export-dialog").get_by_text(button).click()
    return started.value


def photograph(page, name):
    if folder := os.environ.get("SUPPLEO_SCREENSHOTS"):
        for scheme in ("light", "dark"):
            for shape, (width, height) in {"narrow": (400, 800), "wide": (1360, 800)}.items():
                page.emulate_media(color_scheme=scheme)
                page.set_viewport_size({"width": width, "height": height})
                page.screenshot(path=Path(folder) / f"{name}-{shape}-{scheme}.png")


def test_a_document_is_restored_from_the_keyboard_and_survives_a_kill(serve, visit):
    server = serve(SUPPLEO_TOKEN="a-token-of-some-length")
    page = visit(server)
    paste(page, ACT)
    lacunae = page.locator("#text .lacuna")
    first, second, *_ = settled(page, "Lacuna 1 of 3")
    assert first == "risti"
    expect(page.locator("#readings li").first).to_contain_text("%")
    expect(page.locator("#influence li").first).to_contain_text(re.compile("Ch|Iesu"))
    expect(page.locator("#text .weighty").first).to_be_visible()
    press(page, "ArrowDown")
    expect(lacunae.first).to_have_text(f"[{second}]")
    press(page, "ArrowUp", "Enter")
    assert settled(page, "Lacuna 2")[0] == "illes"
    expect(lacunae.first).to_have_class("lacuna accepted")
    expect(page.locator("#documents")).to_contain_text("1/3")

    press(page, "x")
    expect(page.locator("#readings .rejected b")).to_have_text("[illes]")
    expect(lacunae.nth(1)).not_to_have_text("[illes]")
    press(page, "u")
    expect(page.locator("#readings .rejected")).to_have_count(0)
    settled(page, "Lacuna 2")
    press(page, "l", "3", "Escape")
    assert {len(text) for text in settled(page, "Lacuna 2")} == {3}
    press(page, "k", "b", "Escape")
    assert len({len(text) for text in settled(page, "Lacuna 2")}) > 1
    press(page, "k", "End", "Escape", "f", "e", "?", "t", "Escape")
    assert {text[0] + text[2] for text in settled(page, "Lacuna 2")} == {"et"}
    press(page, "f", "Backspace", "Escape")
    assert settled(page, "Lacuna 2")[0] == "illes"

    press(page, "n")
    page.keyboard.type("a hole")
    press(page, "Enter")
    expect(page.locator("#remarks")).to_contain_text("Lacuna 2: a hole")
    press(page, "e")
    expect(page.locator("#own-standing")).to_contain_text("Rank 1,")
    press(page, "End", "s")
    expect(page.locator("#own-standing")).to_have_text(re.compile(r"Rank ([2-9]|\d\d+), .*%"))
    expect(lacunae.nth(1)).to_have_text("[illess]")
    press(page, "Enter")
    settled(page, "Lacuna 3")
    press(page, "s")
    expect(page.locator("#about")).to_contain_text("3 of 3")

    server.restart()
    page.reload()
    expect(lacunae).to_have_text(["[risti]", "[illess]", "[.8.]"])
    for tabs, wanted in enumerate(["m[illess]imo", 'resp="#editor">illess<', "accepted,editor,editor"]):
        with page.expect_download() as download:
            press(page, "w", *["Tab"] * tabs, "Enter")
        exported = download.value.path().read_text()
        assert wanted in exported and "a hole" in exported
    press(page, "?")
    expect(page.locator("#keys")).to_contain_text("Undo")


def test_intact_text_is_hidden_and_doubted(serve, visit):
    page = visit(serve())
    paste(page, "In nomine domini nostri Iesu Christi. Anno ab incarnatione eius millesimo cantesimo decimo.")
    expect(page.locator("#about")).to_have_text("no lacunae")
    press(page, "d")
    expect(page.locator("#text .doubtful", has_text="cantesimo")).to_have_attribute(
        "title", "Perhaps centesimo"
    )
    page.locator("#text").dblclick(position={"x": 50, "y": 18})
    page.get_by_text("Hide text and test").click()
    assert settled(page, "Hidden text")[0] == "nomine"
    expect(page.locator("#standing")).to_contain_text("“nomine”: rank 1")
    press(page, "h")
    page.keyboard.type("incarna")
    press(page, "Enter")
    expect(page.locator("#standing")).to_contain_text("“incarna”: rank 1")


def test_dropped_files_are_text_and_never_markup(serve, visit, tmp_path):
    page = visit(serve())
    hostile = '<script>window.broken = 1</script><img src=x onerror="window.broken = 1"> anno m[.5.]imo'
    files = {
        "<b>name.txt": f"Actum {hostile}".encode("utf-16"),
        "acts.csv": b"id;text\none;anno do[.4.]\ntwo;ego Pe[.4.]\n",
        "act.docx": word_file("in nomine [.6.] nostri"),
        "charter.xml": (tmp_path / "examples/charter.xml").read_bytes(),
        "scan.pdf": b"%PDF-1.4",
    }
    expect(page.locator("#welcome")).to_be_visible()
    drop(page, files)
    expect(page.locator("#message")).to_contain_text("scan.pdf: PDF is not read")
    expect(page.locator("#documents li")).to_have_count(5)
    expect(page.locator("#title")).to_have_text("<b>name.txt")
    expect(page.locator("#text")).to_contain_text(hostile.split(" anno")[0])
    settled(page, "Lacuna 1")
    assert (
        page.locator("body script, img:not(#picture)").count() == 0 and page.evaluate("window.broken") is None
    )
    press(page, ".")
    expect(page.locator("#title")).to_have_text("one")
    press(page, "/")
    page.keyboard.type("docx")
    expect(page.locator("#documents li")).to_have_count(1)
    press(page, "Enter")
    expect(page.locator("#text")).to_have_text(re.compile(r"in nomine \[[a-z]{6}\] nostri"))


def test_two_tabs_do_not_overwrite_each_other(serve, visit):
    server = serve("examples/charter.txt")
    first, second = visit(server), visit(server)
    for page in (first, second):
        settled(page, "Lacuna 1")
    first.locator("#accept").click()
    settled(first, "Lacuna 2")
    second.locator("#readings li").nth(1).click()
    second.locator("#accept").click()
    expect(second.locator("#message")).to_contain_text("changed in another tab")
    expect(second.locator("#standing")).to_have_text("You accepted “risti”.")
    assert "Ch[risti]" in server.get("export?suggestions=false")


def test_parallels_have_their_document_and_date(serve, visit, tmp_path):
    formula = "Anno ab incarnatione eius millesimo centesimo, mense madio"
    (tmp_path / "corpus.csv").write_text(f'id,date,text\n<i>Pisa 7,1104,"{formula}"\n')
    page = visit(serve("--corpus", "corpus.csv", "examples/charter.txt", "examples/charter.xml"))
    settled(page, "Lacuna 1")
    page.locator("#text .lacuna").nth(1).click()
    expect(page.locator("#parallels li b")).to_contain_text("eius millesimo centesimo")
    expect(page.locator("#parallels cite")).to_have_text("<i>Pisa 7, 1104")
    expect(page.locator("#telling")).to_contain_text("eius m[illes]imo centesimo stands 1 time")
    expect(page.locator("#influence li").first).to_be_visible()
    photograph(page, "edition")


def test_verdicts_are_blind_and_feed_the_report(serve, visit, tmp_path):
    (tmp_path / "study.yaml").write_text(
        "corpus: examples/study/acts.jsonl\ncases: {window: 150, limit: 12}\nreview: 2\n"
        "systems: [{name: Hidden-System, beam: 2, lengths: unknown, max_length: 3}]\n"
    )
    study = [SUPPLEO, "study", "study.yaml", "--output", "study"]
    subprocess.run(study, cwd=tmp_path, check=True, capture_output=True)
    server = serve("--review", "study")
    page = visit(server)
    expect(page.locator("#review-count")).to_have_text("Prediction 1 of 2 · 0 judged")
    assert "Hidden-System" not in page.content() + str(server.get("review"))
    press(page, "y")
    photograph(page, "review")
    press(page, "n")
    expect(page.locator("#review-count")).to_have_text("Prediction 2 of 2 · 1 judged")
    page.locator("#grammar").get_by_text("Yes").click()
    page.locator("#context").get_by_text("Yes").click()
    expect(page.locator("#review-count")).to_contain_text("2 judged")
    subprocess.run(study, cwd=tmp_path, check=True, capture_output=True)
    assert '"Hidden-System",2,100.0,50.0,50.0' in (tmp_path / "study/tables/verdicts.csv").read_text()


def test_an_edition_is_corrected_decided_and_exported(serve, visit, tmp_path):
    original = word_file(ACT.replace("Anno", "Amno") + " Signum Petri. Ego [---] iudex.")
    (tmp_path / "act.docx").write_bytes(original)
    page = visit(serve("act.docx"))
    text = page.locator("#text")
    settled(page, "Lacuna 1 of 4")
    press(page, "c", *"Amno", "Enter")
    expect(page.locator("#correct-text")).to_have_value("Amno")
    press(page, *"Anno", "Control+Enter")
    expect(text.locator(".corrected")).to_have_attribute("title", "The file has “Amno”")
    press(page, "m", *"Petri", "Enter")
    expect(page.locator("#mark-length")).to_have_value("5")
    press(page, "Enter")
    settled(page, "Lacuna 4 of 5")
    press(page, "q", "o", *"P(etri)", "Enter")
    expect(text).to_contain_text("Signum [P(etri)?].")
    settled(page, "Lacuna 5 of 5")
    press(page, "M", *"Hugo", "Control+Enter")
    expect(text).to_contain_text("Ego Hugo iudex")

    press(page, "a")
    expect(page.locator("#preview b")).to_have_text(["[risti]", "[illes]"])
    photograph(page, "accepting")
    press(page, "Enter")
    expect(page.locator("#about")).to_contain_text("3 of 4")
    press(page, "u")
    expect(page.locator("#about")).to_contain_text("1 of 4")
    text.locator(".lacuna").nth(2).click()
    settled(page, "Lacuna 3")
    secure = page.locator("#accept-secure").text_content().removeprefix("Accept only ")
    assert re.fullmatch(r"\[m.*---.*\]", secure)
    press(page, "v")
    expect(text.locator(".lacuna.accepted").first).to_have_text(secure)

    exported = download(page, "Own format")
    assert exported.suggested_filename == "act-restored.docx"
    body = zipfile.ZipFile(exported.path()).read("word/document.xml").decode()
    assert re.search(
        r"Ch\[risti\]\. Anno .* ani\[m.*\]\[\.\d\.\].* Signum \[P\(etri\)\?\]\. Ego Hugo iudex", body
    )
    assert "with doubt" in download(page, "Apparatus").path().read_text()
    page.evaluate("document.getElementById('export-all').click()")
    assert zipfile.ZipFile(download(page, "as a zip").path()).namelist() == ["act.docx"]
    assert (tmp_path / "act.docx").read_bytes() == original


def test_a_stray_decision_is_attached_or_dismissed(serve, visit, tmp_path):
    formula = "Signum [.5.] testis. "
    (tmp_path / "act.txt").write_text(f"Actum est. {formula * 2}Feliciter.")
    server = serve("act.txt")
    server.accept(server.paths()[0], 1, "Petri", note="a fold")
    server.accept(server.paths()[0], 2, "Pauli")
    (tmp_path / "act.txt").write_text(f"Actum est. {formula}Feliciter.")
    server.restart()
    page = visit(server)
    expect(page.locator("#strays-count")).to_have_text("2 decisions have lost their place")
    expect(page.locator("#stray-list li").first).to_contain_text(re.compile("Actum est.*Petri.*a fold"))
    settled(page, "Lacuna 1")
    photograph(page, "strays")
    page.get_by_text("Attach to lacuna 1").last.click()
    expect(page.locator("#text .accepted")).to_have_text("[Pauli]")
    expect(page.locator("#stray-list li")).to_have_count(1)
    page.get_by_text("Dismiss", exact=True).click()
    expect(page.locator("#strays")).to_be_hidden()


def test_lines_signs_and_the_photograph_are_shown_and_a_gap_is_measured(serve, visit, browser, tmp_path):
    painter = browser.new_page(viewport={"width": 800, "height": 400})
    painter.set_content(
        '<body style="background:#cbb;font:64px serif">D M SACRVM<br>IVLIA ▒▒▒▒▒ VIXIT<br>ANNIS XX'
    )
    (tmp_path / "stones").mkdir()
    picture = painter.screenshot(path=tmp_path / "stones/front.png")
    (tmp_path / "stones/julia.xml").write_text(
        '<TEI xmlns="http://www.tei-c.org/ns/1.0"><facsimile><graphic url="front.png"/>'
        '<graphic url="https://example.org/back.jpg"/></facsimile><text><body><div type="edition"><ab>'
        '<lb n="1"/><expan><abbr>D</abbr><ex>is</ex></expan> '
        "<expan><abbr>M</abbr><ex>anibus</ex></expan> sacrum\n"
        '<lb n="2"/>Iul<unclear>ia</unclear> <gap reason="lost" extent="unknown" unit="character"/> vixit\n'
        '<lb n="3"/>annis XX</ab></div></body></text></TEI>'
    )
    page = visit(serve("stones"))
    settled(page, "Lacuna 1")
    expect(page.locator("#text .expansion")).to_have_text([re.compile("is"), re.compile("anibus")])
    expect(page.locator("#text .unclear")).to_have_text("ia")
    tops = [
        start.evaluate("(e) => e.nextSibling.getClientRects()[0].top")
        for start in page.locator(".line-start").all()
    ]
    assert len(tops) == 3 and tops[0] < tops[1] < tops[2]
    expect(page.locator("#links a")).to_have_attribute("href", "https://example.org/back.jpg")
    expect(page.locator("#picture")).to_have_js_property("naturalWidth", 800)
    before = page.locator("#picture").bounding_box()
    page.locator("#zoom-in").click()
    assert page.locator("#picture").bounding_box()["width"] == pytest.approx(1.5 * before["width"], rel=0.05)
    page.locator("#measure").click()
    page.locator("#legible").fill("5")
    view = page.locator("#picture-view").bounding_box()
    for left, right in [(20, 120), (130, 310)]:
        page.mouse.move(view["x"] + left, view["y"] + 120)
        page.mouse.down()
        page.mouse.move(view["x"] + right, view["y"] + 120)
        page.mouse.up()
    page.get_by_text("The gap is about 9").click()
    expect(page.locator("#kind")).to_have_value("about")
    expect(page.locator("#least")).to_have_value("9")
    assert 6 <= len(settled(page, "Lacuna 1")[0]) <= 16
    photograph(page, "photograph")
    drop(page, {"detail.png": picture})
    expect(page.locator("#picture-choice option")).to_have_text(["detail.png", "front.png"])


def test_the_corpus_is_searched_and_a_relative_is_opened(serve, visit, tmp_path):
    formula = "pro remedio anime mee dono et trado ecclesie sancti Petri terram meam"
    acts = [
        {"id": f"act-{i}", "date": str(1100 + i), "text": f"Ego N{i} {formula} in loco L{i // 4}."}
        for i in range(30)
    ]
    (tmp_path / "acts.jsonl").write_text("".join(json.dumps(act) + "\n" for act in acts))
    (tmp_path / "act.txt").write_text(f"Ego N7 {formula.replace('trado', '[.5.]')} in loco L1.")
    page = visit(serve("--corpus", "acts.jsonl", "act.txt"))
    settled(page, "Lacuna 1")
    press(page, "t")
    expect(page.locator("#dating")).to_contain_text(re.compile(r"About 110\d, and with 80%"))
    photograph(page, "relatives")
    page.locator("#relative-list button").first.click()
    expect(page.locator("#other-name")).to_have_text("act-7, 1107")
    expect(page.locator("#other-side mark.chosen")).to_contain_text("ecclesie sancti Petri")
    expect(page.locator("#own-side mark.chosen")).to_contain_text("ecclesie sancti Petri")
    photograph(page, "parallel")
    page.locator("#parallel-dialog").get_by_text("Close").click()
    page.locator("#relatives-dialog").get_by_text("Close").click()
    press(page, "g", *"loco L2")
    expect(page.locator("#matches")).to_have_text("4 passages")
