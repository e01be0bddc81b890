import json
from base64 import b64encode
from contextlib import ExitStack
from decimal import Decimal
from email.utils import formatdate
from time import time
from types import SimpleNamespace

import pytest

from lakeform.sources.pulling import PullFailed
from support.cloud import listening, split
from support.pulling import pulled, spec_of
from support.reading import column

SECRET = "me:s3cret/4711"
ID = column("id", "INTEGER")


@pytest.fixture
def api(monkeypatch):
    """Two origins. `api.pull(answer)` gives what was read. An answer is a body, or a status, headers and a body."""

    def serving(origin):
        def answer(method, target, headers, body):
            path, query = split(target)
            api.calls.append(call := SimpleNamespace(origin=origin, path=path, query=query, headers=headers, body=body))
            reply = api.answer(call)
            status, sent, page = reply if isinstance(reply, tuple) else (200, {}, reply)
            return status, sent, (page if isinstance(page, str) else json.dumps(page)).encode()

        return answer

    def pull(answer, columns=(ID,), since=None, cursor=None, **source):
        api.answer, options = answer, {"cursor": cursor} if cursor else {}
        source |= {"kind": "http", "url": f"{api.url}/rows?limit=2", **({"since": "after"} if cursor else {})}
        return pulled({"t": spec_of(source, list(columns), **options)}, {"key": SECRET}, since)["t"]

    api = SimpleNamespace(calls=[], pauses=[], pull=pull)
    monkeypatch.setattr("lakeform.sources.http.client.time", SimpleNamespace(sleep=api.pauses.append, time=time))
    with ExitStack() as stack:
        api.url, api.other = (stack.enter_context(listening(serving(origin))) for origin in ("own", "other"))
        yield api


PAGES = [[{"id": 1}, {"id": 2}], [], [{"id": 3}], [{"id": 4}]]
ALL = [(1,), (2,), (3,), (4,)]


def by_number(call):
    number = int(call.query.get("p", 0))
    return PAGES[number], number + 1 if number + 1 < len(PAGES) else None


def with_header(call):
    rows, following = by_number(call)
    return 200, {"Link": f'</first>; rel="first", <?p={following}>; rel="next"'} if following else {}, {"data": rows}


def with_link(call):
    rows, following = by_number(call)
    return {"data": rows, "@odata.next": following and f"/rows?p={following}"}


def with_token(call):
    rows, following = by_number(call)
    return {"data": rows, "meta": {"token": following or ""}}


@pytest.mark.parametrize(
    "answer, pages",
    [
        (with_header, {}),
        (with_link, {"next": "@odata.next"}),
        (with_token, {"token": "meta.token", "param": "p"}),
        (
            lambda call: {"data": [{"id": id} for id in range(int(call.query.get("skip", 0)) + 1, 5)][:1]},
            {"offset": "skip"},
        ),
        (lambda call: {"data": [PAGES[0], *PAGES[2:], []][int(call.query.get("page", 1)) - 1]}, {"page": "page"}),
    ],
)
def test_each_way_of_paging_goes_past_short_and_empty_pages(api, answer, pages):
    assert api.pull(answer, rows="data", pages=pages).rows == ALL


@pytest.mark.parametrize(
    "answer, source, reason",
    [
        ({"error": "quota"}, {"rows": "data"}, 'not JSON with a list at "data": {"error": "quota"}'),
        ("<html>", {}, "not JSON with a list"),
        ({"data": [], "next": "/rows?p=1"}, {"rows": "data", "pages": {"next": "next"}}, "page 2 repeats a link"),
        ({"data": [], "t": "a"}, {"rows": "data", "pages": {"token": "t", "param": "p"}}, "page 2 repeats a link"),
        (PAGES[0], {"pages": {"page": "page"}}, "page 2 repeats rows"),
        ({"data": PAGES[0], "n": 3}, {"rows": "data", "total": "n"}, "a total of 3 rows, but its pages had 2"),
        ({"data": PAGES[0]}, {"rows": "data", "total": "n"}, 'no page has a number at "n"'),
        ((404, {}, "gone"), {}, "answered 404 Not Found: gone"),
        ((503, {}, ""), {}, "answered 503"),
        ((429, {"Retry-After": "0"}, ""), {}, "asks to wait for over 15 minutes"),
        ((302, {"Location": "http://example.invalid/"}, ""), {}, "plain http is allowed only for localhost"),
        ((302, {"Location": "/rows"}, ""), {}, "redirects more than 10 times"),
    ],
)
def test_an_odd_answer_is_never_taken_for_the_end(api, answer, source, reason, monkeypatch):
    monkeypatch.setattr("lakeform.sources.http.client.FIRST_PAUSE_SECONDS", 100)
    with pytest.raises(PullFailed) as failure:
        api.pull(lambda _: answer, **source)
    assert reason in str(failure.value)


def test_a_rate_limit_is_honoured_and_uses_up_no_attempt(api):
    limits = [(429, {"Retry-After": wait}, "") for wait in ["7", *"000000", formatdate(time() + 30, usegmt=True)]]
    answers = iter([(500, {}, ""), (502, {}, ""), *limits, PAGES[0]])
    assert api.pull(lambda _: next(answers)).rows == ALL[:2]
    assert (api.pauses[:4], 25 < api.pauses[-1] <= 30) == ([1, 2, 7, 8], True)


AUTHS = [
    ({"bearer": "key"}, lambda call: call.headers["Authorization"] == f"Bearer {SECRET}"),
    ({"header": "X-Key", "secret": "key"}, lambda call: call.headers["X-Key"] == SECRET),
    ({"param": "k", "secret": "key"}, lambda call: call.query.get("k") == SECRET),
    ({"basic": "key"}, lambda call: call.headers["Authorization"] == f"Basic {b64encode(SECRET.encode()).decode()}"),
]


@pytest.mark.parametrize("auth, is_sent", AUTHS)
def test_a_credential_goes_to_its_origin_alone_and_its_echo_is_kept_nowhere(api, auth, is_sent):
    def answer(call):
        if call.path == "/rows":
            return {"data": [], "next": "/moved", "echo": [str(call.headers), call.query]}
        if call.path == "/moved":
            return 302, {"Location": f"{api.other}/file", "Set-Cookie": "session=1"}, ""
        return {"data": PAGES[0]}

    found = api.pull(answer, rows="data", pages={"next": "next"}, auth=auth)
    assert [(call.origin, is_sent(call), call.headers["Cookie"]) for call in api.calls] == [
        ("own", True, None),
        ("own", True, None),
        ("other", False, None),
    ]
    assert (found.rows, b"[secret]" in found.content, b"s3cret" in found.content) == (ALL[:2], True, False)
    with pytest.raises(PullFailed, match=r"403.*\[secret]") as failure:
        api.pull(
            lambda call: (403, {}, [*call.query.values(), call.headers["X-Key"], call.headers["Authorization"]]),
            auth=auth,
        )
    assert "s3cret" not in str(failure.value)


def test_a_next_link_to_another_origin_is_not_followed(api):
    with pytest.raises(PullFailed, match=f"leads to another origin, {api.other}"):
        api.pull(lambda _: (200, {"Link": f"<{api.other}/2>; rel=next"}, []))
    assert len(api.calls) == 1


@pytest.mark.parametrize("valid, is_pulled", [("token-2", True), ("none", False)])
def test_an_oauth_token_is_renewed_once(api, valid, is_pulled):
    def answer(call):
        if call.path == "/token":
            assert (call.body, AUTHS[3][1](call)) == (b"grant_type=client_credentials&scope=read", True)
            return {"access_token": f"token-{sum(each.path == '/token' for each in api.calls)}"}
        return PAGES[0] if call.headers["Authorization"] == f"Bearer {valid}" else (401, {}, "")

    auth = {"oauth": {"tokenUrl": f"{api.other}/token", "secret": "key", "scope": "read"}}
    with ExitStack() if is_pulled else pytest.raises(PullFailed, match="answered 401"):
        assert api.pull(answer, auth=auth).rows == ALL[:2]
    assert [call.path for call in api.calls] == ["/token", "/rows"] * 2


def test_a_page_is_kept_as_it_came_and_its_values_are_exact(api):
    page = '[ {"at": "2024-01-02T03:00:00+03:00", "n": 12345678901234567.89, "m": "1.234", "s": ""} ]'
    columns = [column("at", "TIMESTAMP"), column("n", "NUMERIC", precision="20"), column("m", "FLOAT"), column("s")]
    found = api.pull(lambda _: page, columns, "2024-01-01T00:00:00.000005+00:00", "at")
    assert (found.rows[0][1:], page.encode() in found.content) == ((Decimal("12345678901234567.89"), 1.234, ""), True)
    assert api.calls[0].query == {"limit": "2", "after": "2024-01-01T00:00:00.000005Z"}
