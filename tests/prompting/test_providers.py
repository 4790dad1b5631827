"""The ways in which providers' requests and replies differ. The argument is the command."""

import json
import shutil
import unittest
from email.utils import formatdate
from pathlib import Path
from time import time
from urllib.parse import quote

from mock_endpoint import GOOD, KEY, READINGS, TEXT, EndpointTest, completion

RELEASED = Path(__file__).resolve().parents[1] / "fixtures/released/replies"
DRAFT, ANSWER = '["draft", "other", "third"]', json.dumps(READINGS)


def error(status, message="", *headers, **fields):
    return status, {"error": {"message": message, **fields}}, *headers


def lacunae(count):
    return " ".join(f"n{'i' * number}[.5.]" for number in range(count))


OUTAGES = {
    "DeepSeek": completion(DRAFT, "insufficient_system_resource"),
    "Mistral": completion(DRAFT, "error"),
    "vLLM": completion(DRAFT, "abort"),
    "OpenRouter's body": error(200, "the provider has failed", code=502),
    "OpenRouter's choice": (200, {"choices": [{"message": {"content": DRAFT}, "error": {"code": 502}}]}),
    "OpenRouter's cold start": completion("", None, tokens=0),
    "an unknown reason": completion(DRAFT, "something_new"),
}
FILTERS = {
    "Azure's reply": completion(DRAFT, "content_filter"),
    "Azure's reply without a message": (200, {"choices": [{"finish_reason": "content_filter"}]}),
    "Azure's prompt": error(400, code="content_filter", param="prompt"),
    "OpenAI": completion(None, refusal="No."),
    "OpenRouter": error(403, code=403, metadata={"reasons": ["violence"], "flagged_input": "Anno"}),
}


class Replies(EndpointTest):
    def test_an_outage_is_tried_again(self):
        self.server.script += OUTAGES.values()
        readings, _ = self.restore("--concurrency", "16", text=lacunae(len(OUTAGES)))
        self.assertEqual(readings, [READINGS] * len(OUTAGES))
        self.assertEqual(len(self.server.seen), 2 * len(OUTAGES))

    def test_an_outage_or_a_filter_is_neither_cached_nor_scored(self):
        for name, self.server.usual in (OUTAGES | FILTERS).items():
            with self.subTest(name):
                readings, log = self.restore("--attempts", "1", status=1)
                self.assertEqual((readings, self.cached()), ([], []))
                self.assertEqual("content filter" in log, name in FILTERS, log)
        (self.folder / "cases.jsonl").write_text(json.dumps({"id": "a", "text": TEXT, "truth": "illes"}))
        self.server.usual = OUTAGES["DeepSeek"]
        asking = ["--endpoint", self.url, "--chat-model", "mock", "--attempts", "1"]
        done = self.run_command("evaluate", *asking, "--cases", "cases.jsonl", "--output", "out", status=1)
        self.assertIn("insufficient_system_resource", done.stderr)
        self.assertFalse((self.folder / "out/metrics.json").exists())

    def test_a_filtered_lacuna_is_named_or_passed_over_with_a_notice(self):
        self.server.usual = FILTERS["Azure's reply"]
        self.assertRegex(self.restore(status=1)[1], "text: lacuna 1: .*--skip-filtered")
        readings, log = self.restore("--skip-filtered")
        self.assertEqual((readings, self.cached()), ([[]], []))
        self.assertIn("content filter has blocked", log)

    def test_a_cut_off_reply_and_a_cache_that_cannot_be_written_get_notices(self):
        self.server.script = [completion("<think>", "length")]
        self.assertIn("allow more with --max-tokens", self.restore()[1])
        (self.folder / "a file").write_text("")
        self.environment["XDG_CACHE_HOME"] = str(self.folder / "a file")
        readings, log = self.restore()
        self.assertEqual(readings, [READINGS])
        self.assertIn("replies are not kept", log)

    def test_an_answer_is_told_from_reasoning(self):
        thinking = {"type": "thinking", "thinking": [{"type": "text", "text": DRAFT}]}
        parts = [{"type": "text", "text": part} for part in (ANSWER[:5], ANSWER[5:])]
        replies = [
            completion([thinking, *parts]),
            completion(ANSWER, reasoning_content=DRAFT),
            completion(f"[THINK]{DRAFT * 3}[/THINK]1. entes\n2. ille\n3. illes"),
            completion(f"{DRAFT}</think>{ANSWER}"),
            completion(f'<think>{DRAFT}</think>{ANSWER[:-1]}, "cu', "length"),
            completion(f'{ANSWER[:-1]}, "cu', "model_length"),
            completion(ANSWER, None),
        ]
        self.server.script += replies
        text = lacunae(len(replies))
        for _ in ("asked", "cached"):
            self.assertEqual(self.restore(text=text)[0], [READINGS] * len(replies))
            self.assertEqual(len(self.server.seen), len(replies))

    def test_reasoning_that_is_cut_off_gives_no_readings_and_is_not_kept(self):
        replies = [
            completion(f"[THINK]Perhaps {DRAFT}", "length"),
            completion(f"<think>{DRAFT}", "length"),
            completion(f"The template has opened my reasoning. Perhaps {DRAFT}, but", "length"),
            completion("1. **Count the letters:** five\n2. **Try:** draft\n3. Th", "length"),
            completion(None, "length", reasoning_content=DRAFT),
            completion([{"type": "thinking", "thinking": [{"type": "text", "text": DRAFT}]}], "length"),
        ]
        self.server.script += replies
        readings, _ = self.restore(text=lacunae(len(replies)))
        self.assertEqual((readings, self.cached()), ([[]] * len(replies), []))


class Requests(EndpointTest):
    def test_a_rejected_field_is_renamed_or_left_out(self):
        def gemini(request):
            refusal = [{"error": {"code": 400, "message": 'Unknown name "seed": Cannot find field.'}}]
            return (400, refusal) if "seed" in request else GOOD

        def mistral(request):
            refusal = {"detail": [{"type": "extra_forbidden", "loc": ["body", "seed"]}]}
            return (422, refusal) if "seed" in request else GOOD

        def litellm(request):
            return error(500, "does not support parameters: {'seed': 3}") if "seed" in request else GOOD

        def openai(request):
            message = "Unsupported parameter: 'max_tokens'. Use 'max_completion_tokens' instead."
            return error(400, message, code="unsupported_parameter") if "max_tokens" in request else GOOD

        for self.server.usual, fields in [
            (gemini, {"max_tokens": 50}),
            (mistral, {"max_tokens": 50, "random_seed": 3}),
            (litellm, {"max_tokens": 50}),
            (openai, {"max_completion_tokens": 50, "seed": 3}),
        ]:
            self.server.seen.clear()
            options = ["--seed", "3", "--max-tokens", "50", "--attempts", "1", "--concurrency", "2"]
            self.assertEqual(self.restore(*options, text=lacunae(5))[0], [READINGS] * 5)
            sent = self.server.seen[-1].body
            self.assertEqual({key: sent[key] for key in sent.keys() - {"model", "messages"}}, fields)
            self.assertEqual(len(self.server.seen), 5 + 2)
            shutil.rmtree(self.folder / "suppleo")

    def test_a_setting_that_has_no_other_name_is_never_dropped(self):
        self.server.usual = error(400, "Unsupported value: 'temperature' for the model seed-oss")
        self.assertIn("'temperature'", self.restore("--temperature", "0", status=1)[1])
        self.assertEqual(len(self.server.seen), 1)

    def test_a_query_stays_behind_the_route(self):
        base = self.url
        for ending in ("/?api-version=2024-10-21", "/chat/completions?api-version=2024-10-21"):
            self.url = base + ending
            self.assertEqual(self.restore()[0], [READINGS])
        (request,) = self.server.seen
        self.assertEqual(request.path, "/v1/chat/completions?api-version=2024-10-21")
        self.assertEqual(request.headers["api-key"], KEY)

    def test_402_is_tried_again_only_if_it_says_when(self):
        self.server.script += [error(402, "in flight", ("Retry-After", 1), code=402)]
        self.assertEqual(self.restore()[0], [READINGS])
        self.assertGreaterEqual(self.server.seen[1].time - self.server.seen[0].time, 1)
        self.server.script += [error(402, "no credit", code=402)]
        self.assertIn("attempt 1: status 402", self.restore("--seed", "2", status=1)[1])
        self.server.script += [error(429, "", ("Retry-After", formatdate(time() + 86400, usegmt=True)))]
        self.assertIn("asks for a pause of 86", self.restore("--seed", "2", status=1)[1])


class Secrets(EndpointTest):
    def test_this_machine_is_reached_without_the_proxy(self):
        proxy = self.start_server()
        address = f"http://127.0.0.1:{proxy.server_port}"
        self.environment |= {"http_proxy": address, "ALL_PROXY": address}
        for host in ("127.0.0.1", "localhost", "LOCALHOST", "127.1"):
            self.url = f"http://{host}:{self.server.server_port}/v1"
            self.restore()
        self.assertEqual((len(self.server.seen), proxy.seen), (4, []))

    def test_a_key_is_masked_however_it_is_spelt(self):
        for spelt in (
            KEY.replace("/", "\\/"),
            KEY.replace("/", "\\\\\\/"),
            KEY.replace("+", "\\u002B"),
            KEY.replace("/", "&#x2F;"),
            quote(KEY, safe=""),
        ):
            self.server.script += [(401, f'{{"error": "wrong key {spelt}."}}')]
            self.assertIn(f"wrong key {'*' * len(spelt)}.", self.restore(status=1)[1])
        status, body = completion(f'["illes", "{KEY}"]')
        self.server.script += [(status, json.dumps(body).replace("/", "\\/"))]
        self.assertEqual(self.restore()[0], [["illes", "*" * len(KEY)]])

    def test_a_key_in_the_query_is_not_shown(self):
        self.url += "?code=0123456789abcdef"
        self.server.usual = (404, "nothing at /v1/chat/completions?code=0123456789abcdef")
        self.assertNotIn("0123456789", self.restore(status=1)[1])


class ReleasedCache(EndpointTest):
    def test_only_whole_answers_of_version_1_are_trusted(self):
        self.restore("--max-tokens", "50")
        (entry,) = self.cached()
        files = sorted(RELEASED.glob("*.json"))
        self.assertEqual(len(files), 8)
        for file in files:
            with self.subTest(file.name):
                self.server.seen.clear()
                shutil.copyfile(file, entry)
                trusted = file.name.startswith("whole")
                self.assertEqual(self.restore("--max-tokens", "50")[0], [["old"] if trusted else READINGS])
                self.assertEqual(len(self.server.seen), 0 if trusted else 1)


unittest.main()
