"""Plays actions on the real driver under some trouble, and holds what happens against the model."""

import json
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from unittest.mock import patch

from lakeform.common.faults import Refused
from lakeform.common.manifest import trusted_tables
from lakeform.driver.driver import StepFailed
from lakeform.model.erasure import Erased
from lakeform.model.places import Places
from lakeform.readers.formats.cleaned_copy import NOTE
from lakeform.state.lease import LEASE_SECONDS, Busy
from lakeform.state.request import Request
from support.model.cloud import Blob, Bucket, Dataset
from support.model.process import INJECTED, Engine, Process
from support.model.rules import Deliver, Erase, Model, Replay, Retry, Row, in_ranks

START = datetime(2030, 1, 1, tzinfo=UTC)
EXPORT = "/all.json"
TRIES = 3
ERASED = Erased(b"a key")
MAX_CALLERS = 40


class World:
    def __init__(self, emulator, manifest, has_job=False, renames=False):
        job = {**manifest["job"], "engine": "spark", "source": "job.py"}
        self.manifest = {**manifest, "job": job} if has_job else manifest
        self.renames = renames
        """Whether a move is one call, as it is between folders."""
        self.places, self.bucket, self.model = Places(manifest), Bucket(), Model(manifest["inputs"]["rows"])
        self.dataset, self.engine = Dataset(emulator, self.bucket), Engine(self.manifest, self.bucket)
        self.log = []
        self.waiting = []
        """The actions that the ledger does not have yet."""
        self.paused = []
        self.blame = 0
        """How many things have happened to the present batch that may cost it an attempt."""
        self.is_exported, self._may_lag = True, False
        self._ledger, self._told, self._seen = {}, [], None
        self._endings = {}
        """By the name of each request, its batch and that one's status in the ledger."""
        self._seconds = self._ids = self._callers = self._requests = 0

    def fork(self):
        files = [file for batch in self.model.batches for file in batch.files]
        return deepcopy(self, {id(shared): shared for shared in (*files, *self.bucket.blobs.values(), self.manifest)})

    def play(self, actions, trouble):
        """`actions` may be a generator: each is asked for once the one before it has ended."""
        with self._own_time():
            try:
                for action in actions:
                    self._settle(action, trouble)
                while self.paused:
                    self.wake(self.paused[0])
                self._settle(None, trouble)
                self._check_files()
                self._check_reports()
                self._check_results()
            except AssertionError as error:
                error.add_note("\n".join(self.log))
                raise
            finally:
                for process in self.paused:
                    while process.call:
                        process.step(("kill", "before"))
        return self

    def submit(self, action):
        self.log.append(str(action))
        self.waiting.append(action)
        self._requests += 1
        folder = f"{self.places.requests}/{self._requests}"
        if isinstance(action, Deliver):
            in_inbox = {"inbox": action.files, "both": action.files[:1], "request": ()}[action.via]
            waiting = {file.name: self._put(self.places.inbox, file) for file in in_inbox}
            for file in action.files[len(in_inbox) :]:
                self._put(f"{folder}/files", file)
            request = action.via != "inbox" and Request(action.mode, waiting)
        elif isinstance(action, Erase):
            self.bucket.write(self.places.erasure_key, ERASED.key)
            hashes = ERASED.hashes_of("row", [str(action.id)])
            request = Request("erase", person="row", hashes=hashes, key_id=ERASED.key_id)
        elif isinstance(action, Retry):
            request = Request("retry", batch=self.model.batches[action.batch].id)
        else:
            request = Request("replay", with_=self._names(action.with_), without=self._names(action.without))
        if request:
            self.bucket.write(f"{folder}/request.json", request.to_json())
            self._endings[str(self._requests)] = None

    def has_claimed_all(self):
        """Whether the one waiting upload is safe in its batch's folder, so that another may use its names."""
        if len(self.waiting) != 1 or not isinstance(self.waiting[0], Deliver):
            return False
        # Batch ids begin with the year, which tells their folders from that of the requests.
        claimed = {
            blob.serial
            for url, blob in self.bucket.blobs.items()
            if url.startswith(self.places.claimed(str(START.year)))
        }
        return all(file.serial in claimed for file in self.waiting[0].files)

    def wake(self, process, calls=10_000):
        """Lets a stale driver go on for some calls. However it ends is fine, as long as it does no harm."""
        self.log.append(f"  {process.name} wakes")
        self.blame += 1
        for _ in range(calls):
            self.blame += process.call.startswith("stage")
            self._may_lag |= process.call.endswith(EXPORT)
            self._step(process)
            if not process.call:
                self.paused.remove(process)
                return

    def _settle(self, action, trouble):
        if action:
            self.blame = 0
            self.submit(action)
        for _ in range(MAX_CALLERS):
            if not self._has_work():
                break
            self._call(trouble)
        assert not self._has_work(), "the pipeline is stuck"
        for left in self.waiting:
            # A replay gets one attempt, since new files wait behind it.
            is_given_up = self.blame >= {Replay: 1, Erase: TRIES}.get(type(left), float("inf"))
            assert self.model.verdict(left) is None or is_given_up, f"lost: {left}"
        self.waiting.clear()
        self._may_lag |= self.blame >= TRIES

    def _has_work(self):
        return any(
            url == self.places.record
            or url.startswith(self.places.inbox)
            or (url.startswith(self.places.requests) and url.endswith("/request.json"))
            for url in self.bucket.blobs
        )

    def _call(self, trouble):
        self._callers += 1
        self._seconds += LEASE_SECONDS + 1
        process = Process(self, f"driver {self._callers}", trouble.stop_after())
        has_stale_drivers = bool(self.paused)
        while process.call:
            fault = trouble.at(self, process.call)
            if fault:
                self.log.append(f"  {process.name}: {fault} at {process.call}")
                # An attempt cannot be given back when it is the record itself that cannot be written.
                self.blame += fault[0] != "transient" or process.call.endswith(self.places.record)
            if fault == ("pause",):
                self.paused.append(process)
                return
            self._step(process, fault)
        error = process.error
        is_disturbed = has_stale_drivers and isinstance(error, StepFailed | Busy)
        assert not error or isinstance(error, Refused) or INJECTED in str(error) or is_disturbed, repr(error)

    def _step(self, process, fault=None):
        process.step(fault)
        if not process.call:
            self.log.append(f"  {process.name} ends: {process.outcome or repr(process.error)}")
            self._told += filter(None, [process.outcome])
        self._check_tables()

    def _check_tables(self):
        """After every call of every driver, the tables are those of the batches that the ledger has."""
        ids = [table["id"] for table in (self.manifest["ledger"], *trusted_tables(self.manifest).values())]
        if self._seen == (now := [self.dataset.tables[id] for id in ids]):
            return
        self._seen, entries = now, defaultdict(list)
        for row in self.dataset.rows(ids[0]):
            entries[row["batch_id"]].append(row)
        assert {id: entries[id] for id in self._ledger} == self._ledger, "an entry of the ledger has changed"
        for id in entries.keys() - self._ledger.keys():
            self._record(id, entries[id])
        expected = self.model.tables.rows()
        for name, table in trusted_tables(self.manifest).items():
            found = _plain(self.dataset.rows(table["id"]))
            assert found == expected[name], f"{name} has {found}, and the model {expected[name]}"

    def _record(self, batch_id, rows):
        status = rows[0]["status"]
        self.log.append(f"  the ledger has {batch_id} as {status}")
        assert self.waiting, "the ledger has a batch that nobody is waiting for"
        action = self.waiting.pop(0)
        if (request := str(self._requests - len(self.waiting))) in self._endings:
            self._endings[request] = batch_id, status
        assert len({json.dumps(row) for row in rows}) == len(rows), "the entry has a row twice"
        assert {(row["status"], row["sequence"]) for row in rows} == {(status, len(self._ledger) + 1)}
        is_erasure = any(row["kind"] == "erasure" for row in rows)
        kinds = Erase if is_erasure else Replay if rows[0]["mode"] == "replay" else Deliver | Retry
        assert isinstance(action, kinds), f"this is not {action}"
        files = sorted((row["file_number"], row["name"]) for row in rows if row["kind"] == "file")
        assert files == list(enumerate((file.name for file in self.model.files_of(action)), 1))
        verdict = self.model.verdict(action)
        assert status == verdict or (status == "abandoned" and verdict and self.blame >= TRIES), f"not {verdict}"
        self._ledger[batch_id] = rows
        self._may_lag &= status != "published" or rows[0]["mode"] == "build"
        self.model.record(action, batch_id, status)

    def _check_files(self):
        found, expected = defaultdict(list), {}
        for url, blob in self.bucket.blobs.items():
            if blob.serial:
                found[blob.serial].append(url)
        for batch in self.model.batches:
            for file in batch.files:
                place = self.places.archived if file in self.model.archived else self.places.rejected_files
                expected[file.serial] = [f"{place(batch.id)}/{file.name}"]
        for serial in {*found, *expected}:
            assert found[serial] == expected.get(serial), f"a file for {expected.get(serial)} is at {found[serial]}"
        for file in self.model.archived:
            is_cleaned = self.bucket.read(found[file.serial][0]).startswith(NOTE.encode())
            assert is_cleaned == any(row.id in self.model.erased for row in file.rows), (
                f"{file} is cleaned: {is_cleaned}"
            )

    def _check_reports(self):
        for batch_id, status in self._told:
            recorded = self._ledger[batch_id][0]["status"] if batch_id in self._ledger else None
            assert status == recorded or (not recorded and status != "published"), f"{batch_id} was called {status}"
        export = self.bucket.blobs.get(
            f"{self.manifest['folders']['exports']}/{self.manifest['name']}{EXPORT}", Blob(b"")
        )
        exported = _plain(map(json.loads, export.content.splitlines()))
        self.is_exported = exported == self.model.tables.rows()["overwritten"]
        assert self.is_exported or self._may_lag, "the export is out of date"

    def _check_results(self):
        for name, ending in self._endings.items():
            folder = self.places.results(name)
            (result,) = (json.loads(self.bucket.read(f"{folder}/{file.name}")) for file in self.bucket.list(folder))
            is_right = (result["batch"], result["status"]) == ending if ending else result["status"] != "published"
            assert is_right, f"request {name} ended as {ending}, and its result is {result}"

    def _put(self, folder, file):
        return self.bucket.put(f"{folder}/{file.name}", Blob(file.content, serial=file.serial))

    def _names(self, choices):
        return [self.model.batches[place].id + (f"/{file.name}" if file else "") for place, file in choices]

    @contextmanager
    def _own_time(self):
        """A seed then always plays the same, and the emulator meets the same rows again."""

        def now(_):
            self._ids += 1
            return START + timedelta(seconds=self._ids)

        stand_ins = {
            "lakeform.common.threads.AT_ONCE": 1,
            "lakeform.model.batch.datetime": SimpleNamespace(now=now),
            "lakeform.model.batch.secrets": SimpleNamespace(token_hex=lambda size: "00" * size),
            "lakeform.driver.ledger_entry.datetime": SimpleNamespace(now=lambda _: START),
            "lakeform.driver.driver.time": SimpleNamespace(time=lambda: self._seconds),
            "lakeform.state.lease.time": SimpleNamespace(time=lambda: self._seconds),
        }
        with ExitStack() as patches:
            for target, stand_in in stand_ins.items():
                patches.enter_context(patch(target, stand_in))
            yield


def _plain(rows):
    found = [(Row(int(row["id"]), row["day"], row["note"] or "", int(float(row["amount"] or 0))), row) for row in rows]
    if not any("valid_from" in stored for _, stored in found):
        return sorted(row for row, _ in found)
    times = ("valid_from", "valid_to")
    return in_ranks(
        [(row, *(stored[at] and datetime.fromisoformat(stored[at]) for at in times)) for row, stored in found]
    )
