"""Finds a pipeline's next batch, from a request, seeds, sources, the inbox or a needed build. It moves no files."""

from __future__ import annotations

import time
from collections import Counter
from dataclasses import replace
from functools import partial

from lakeform.cloud.lake import StoredFile
from lakeform.common.faults import KeyMissing, Refused, printable
from lakeform.common.personal import kinds_of
from lakeform.intake.arrivals import Arrivals
from lakeform.intake.backlog import first_part
from lakeform.intake.delivering import begun_overwrite
from lakeform.intake.next_build import asked_build, needed_build
from lakeform.intake.next_pull import due_pull, pull, pulled_inputs
from lakeform.intake.schedule import is_due
from lakeform.ledger.erasures import erased_hashes
from lakeform.ledger.replay_choices import resolve_choices
from lakeform.ledger.retries import batch_to_retry
from lakeform.ledger.timeline import Timeline
from lakeform.model.batch import Batch, ClaimedFile, new_id
from lakeform.model.erasure import Erasure
from lakeform.readers.file_names import is_zip, numbered_copy
from lakeform.readers.file_order import in_order_of_arrival
from lakeform.readers.matching import database_of, is_marker
from lakeform.sources.access import Access
from lakeform.sources.pulling import PullFailed
from lakeform.state.context import Context
from lakeform.state.request import REQUEST, BadRequest, Request, pending
from lakeform.state.results import Result, store_result

SETTLE_SECONDS = 30
SETTLE_TRIES = 10


def next_batch(context: Context, settle_seconds: float = 0, on_schedule: bool = False) -> Batch | None:
    """The next batch, if any. With `on_schedule`, sources and the inbox wait for the pipeline's `schedule`.

    Requests and seeds never wait.
    """
    if batch := from_requests(context) or from_seeds(context):
        return batch
    occasion = due_pull(context) if on_schedule else pulled_inputs(context.manifest) and new_id()
    if occasion and (batch := from_sources(context, occasion)):
        return batch
    may_claim = context.manifest["inputs"] and (not on_schedule or is_due(context))
    if may_claim and (batch := from_inbox(context, settle_seconds)):
        return batch
    return needed_build(context, is_tick=True) if on_schedule else asked_build(context)


def from_sources(context: Context, occasion: str, is_full: bool = False, access: Access | None = None) -> Batch | None:
    """Pulls into a batch that also has the inbox's files, so a job gets both. None while a required file is missing."""
    batch = from_inbox(context, 0 if access and not access.is_in_cloud else SETTLE_SECONDS) or Batch.new("append")
    if not batch.files and any(spec["required"] for spec in context.manifest["inputs"].values()):
        context.say("the pull is waiting for the files of the required inputs")
        return None
    pulled = pull(context, occasion, is_full, access)
    batch.files += [replace(file, number=number) for number, file in enumerate(pulled, len(batch.files) + 1)]
    return batch


def from_requests(context: Context) -> Batch | None:
    return from_request(context, folder) if (folder := oldest_request(context)) else None


def oldest_request(context: Context) -> str | None:
    """The folder of the oldest pending request."""
    return next((f"{context.places.requests}/{file.name.partition('/')[0]}" for file in pending(context)), None)


def from_request(context: Context, folder: str) -> Batch:
    """The batch for a request. An invalid request raises Refused and is renamed `refused.json`; its files stay."""
    url = f"{folder}/{REQUEST}"
    content, generation = context.lake.read_versioned(url)
    try:
        batch = _requested(context, Request.from_json(content), folder)
    except (BadRequest, Refused, PullFailed) as error:
        has_failed = isinstance(error, PullFailed)
        reason = (
            f"{context.manifest['name']}: {error if has_failed else f'the request in {folder} is refused: {error}'}"
        )
        store_result(context, folder.rpartition("/")[2], generation, Result("refused", reason))
        context.lake.move(url, f"{folder}/refused.json", generation)
        raise (PullFailed(reason) if has_failed else Refused([reason])) from None
    batch.consumed[url] = generation
    return batch


def from_seeds(context: Context) -> Batch | None:
    """A batch of the seeds that are not loaded yet. Seeds never share a batch with other files."""
    manifest = context.manifest
    seeds, seen = [], Counter[str]()
    for url in manifest["seeds"]:
        seen[name := url.rpartition("/")[2]] += 1
        seeds.append((url, numbered_copy(name, seen[name])))
    arrivals = _arrivals(context, {name: url for url, name in seeds})
    matched = [(url, name) for url, name in seeds if arrivals.belongs(name) and not is_marker(manifest, name)]
    new = [seed for seed in matched if not context.lake.exists(context.places.seed_marker(seed[0]))]
    required = {name for name, spec in manifest["inputs"].items() if spec["required"]}
    # A new seed cannot run without the required inputs, so their seeds are taken again with it.
    taken = [seed for seed in matched if seed in new or required.intersection(arrivals.inputs[seed[1]])]
    if not new or not required <= {found for _, name in taken for found in arrivals.inputs[name]}:
        return None
    files = [
        ClaimedFile(number, name, _first_input(arrivals, name), url, is_seed=True)
        for number, (url, name) in enumerate(taken, 1)
    ]
    return Batch.new("append", files=files)


def from_inbox(context: Context, settle_seconds: float = 0) -> Batch | None:
    """A batch of the inbox's files. With no ready marker, it first waits for `settle_seconds` without an upload."""
    files = _settled_inbox(context, 0 if context.manifest["readyMarker"] else settle_seconds)
    arrivals = Arrivals.of_inbox(context, files)
    for file in files:
        if not arrivals.belongs(file.name):
            context.say(f"{printable(file.name)} {_why_unmatched(file.name)}, and stays in the inbox")
    taken, wanted = arrivals.first_delivery(files)
    if wanted:
        context.say(f"waiting for {wanted}; the files received so far stay in the inbox")
    if wanted or not taken:
        return None
    if not begun_overwrite(context, taken):
        taken = first_part(context.manifest, arrivals, taken)
    return _of_files(context, "append", arrivals, {file: f"{context.places.inbox}/{file.name}" for file in taken})


def _why_unmatched(name: str) -> str:
    if is_zip(name):
        return "holds no file that matches an input"
    return "matches no input" + (" without its database" if database_of(name) else "")


def _arrivals(context: Context, urls: dict[str, str]) -> Arrivals:
    return Arrivals(context.manifest, {name: partial(context.lake.open, url) for name, url in urls.items()})


def _settled_inbox(context: Context, seconds: float) -> list[StoredFile]:
    for _ in range(SETTLE_TRIES):
        files = context.lake.list(context.places.inbox)
        quiet_for = time.time() - max((file.arrived for file in files), default=0)
        if not seconds or quiet_for >= seconds:
            break
        time.sleep(min(seconds, seconds - quiet_for))
    return files


def _requested(context: Context, request: Request, folder: str) -> Batch:
    lake, inbox = context.lake, context.places.inbox
    if request.kind == "replay":
        choices = resolve_choices(Timeline.read(context), request.with_, request.without)
        return Batch.new("replay", choices=choices, rows_before={**context.row_counts(), **request.rows_before})
    if request.kind == "erase":
        if request.person not in kinds_of(context.manifest) or not (request.hashes and request.key_id):
            raise BadRequest("it names no person that an input identifies. Make the request with: lakeform erase")
        erasure = Erasure(request.person, request.hashes, request.key_id, request.dry_run)
        try:
            erased_hashes(context, erasure)
        except KeyMissing as error:
            raise BadRequest(str(error)) from None
        return Batch.new("replay", erasure=erasure, rows_before=context.row_counts())
    if request.kind == "build":
        return Batch.new("build")
    if request.kind == "pull":
        if not pulled_inputs(context.manifest):
            raise BadRequest("the pipeline has no source to pull from")
        if not (batch := from_sources(context, folder, request.full)):
            raise BadRequest("the files of its required inputs are not in the inbox")
        return batch
    if request.kind == "retry":
        return _retry(context, request.batch)

    origins = {
        file: f"{inbox}/{file.name}" for file in lake.list(inbox) if request.waiting.get(file.name) == file.generation
    }
    if gone := request.waiting.keys() - {file.name for file in origins}:
        raise BadRequest(f"{printable(', '.join(sorted(gone)))} left the inbox or was replaced. Make the request again")
    origins |= {file: f"{folder}/files/{file.name}" for file in lake.list(f"{folder}/files")}
    arrivals = _arrivals(context, {file.name: url for file, url in origins.items()})
    if unmatched := [printable(file.name) for file in origins if not arrivals.belongs(file.name)]:
        raise BadRequest(f"no input matches {', '.join(unmatched)}")
    if not origins:
        raise BadRequest(f"it has no files. Put them into files/ first, and then store {REQUEST} again")
    return _of_files(context, request.kind, arrivals, origins)


def _retry(context: Context, batch_id: str | None) -> Batch:
    entry = batch_to_retry(Timeline.read(context), batch_id)
    folder = context.places.rejected_files(entry.id)
    stored = {file.name: file.generation for file in context.lake.list(folder)}
    inputs = {file.delivered: file.input for file in entry.files} | dict.fromkeys(entry.companions, "")
    if gone := [printable(name) for name in inputs if name not in stored]:
        raise Refused([f"{', '.join(gone)} is no longer in {folder}"])
    files = [
        ClaimedFile(number, name, input_name, f"{folder}/{name}", stored[name])
        for number, (name, input_name) in enumerate(inputs.items(), 1)
    ]
    return Batch.new(entry.mode, files=files, retry_of=entry.id)


def _of_files(context: Context, mode: str, arrivals: Arrivals, origins: dict[StoredFile, str]) -> Batch:
    batch = Batch.new(mode)
    if generation := begun_overwrite(context, origins):
        batch.mode = "overwrite"
        batch.consumed[context.places.begun_overwrite] = generation
    for file in in_order_of_arrival(origins):
        if is_marker(context.manifest, file.name):
            batch.consumed[origins[file]] = file.generation
        else:
            number, found = len(batch.files) + 1, _first_input(arrivals, file.name)
            batch.files.append(ClaimedFile(number, file.name, found, origins[file], file.generation))
    return batch


def _first_input(arrivals: Arrivals, name: str) -> str:
    return next(iter(arrivals.inputs[name]), "")
