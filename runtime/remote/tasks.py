"""Works out the requests for a command, and refuses early what the driver would refuse. It stores no request."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from lakeform.common.faults import KeyMissing, Refused, counted, printable
from lakeform.common.manifest import trusted_tables
from lakeform.intake.arrivals import Arrivals, on_disk
from lakeform.intake.delivering import with_free_names
from lakeform.intake.next_pull import pulled_inputs
from lakeform.ledger.builds import changes_unseen, out_of_date
from lakeform.ledger.erasures import erasure_request
from lakeform.ledger.replay_choices import resolve_choices
from lakeform.ledger.retries import batch_to_retry
from lakeform.ledger.timeline import Timeline
from lakeform.model.batch import Batch
from lakeform.monitoring.status import unfinished_of
from lakeform.readers.file_names import is_junk
from lakeform.readers.file_order import in_name_order
from lakeform.readers.matching import is_marker
from lakeform.state.context import Context
from lakeform.state.record import Record
from lakeform.state.request import BadRequest, Request, already_requested
from local.given_files import File, belonging, files_under

NAMES_SHOWN = 5


@dataclass
class Task:
    context: Context
    subject: Request | Batch
    """A request to store, or an unfinished batch that the driver tries again by itself."""
    files: list[File] = field(default_factory=list)
    risk: str | None = None
    """What the task replaces, which a protected environment asks the user to confirm."""


def deliveries(contexts: list[Context], paths: list[str], mode: str) -> list[Task]:
    """A request for each pipeline that the files match. It needs no ready marker, and takes nothing from the inbox."""
    given = [file for file in files_under(paths) if not is_junk(file[1])]
    matching = {context: belonging(context.manifest, given) for context in contexts}
    unmatched = sorted(name for _, name in set(given).difference(*matching.values()))
    tasks = [task for context, files in matching.items() if (task := _delivery(context, files, mode))]
    if unmatched or not tasks:
        inputs = (spec for context in contexts for spec in context.manifest["inputs"].values())
        patterns = ", ".join(pattern for spec in inputs for pattern in spec["patterns"])
        problem = f"No input matches {_listed(unmatched)}" if unmatched else "None of the given files matches an input"
        raise Refused([f"{problem}, so nothing was uploaded. The patterns are: {patterns}"])
    for task in tasks:
        manifest = task.context.manifest
        if wanted := Arrivals(manifest, on_disk(task.files)).missing_inputs([name for _, name in task.files]):
            raise Refused([f"{manifest['name']}: no file matches {' and '.join(wanted)}, so nothing was uploaded"])
    return tasks


def waiting_deliveries(contexts: list[Context], mode: str) -> list[Task]:
    """A request for each inbox's files, whatever the schedule says, or else a build of the out-of-date tables."""
    found = {context: _waiting_delivery(context, mode) for context in contexts if context.manifest["inputs"]}
    if mode == "overwrite" and not any(found.values()):
        raise Refused(["Nothing was overwritten: no complete set of files is in the inbox. Name them with --input."])
    return [task for context in contexts if (task := found.get(context) or build(context))]


def pulls(contexts: list[Context], is_full: bool) -> list[Task]:
    return [Task(context, Request("pull", full=is_full)) for context in contexts if pulled_inputs(context.manifest)]


def retry(context: Context, batch_id: str | None) -> Task:
    batch, unfinished = Record(context).read(), unfinished_of(context)
    if batch and unfinished and not batch.is_dispensable:
        is_meant = batch_id == batch.id if batch_id else unfinished["state"] == "stuck"
        if is_meant:
            context.say(f"batch {batch.id} has not finished, so the driver retries it automatically")
            return Task(context, batch)
    with _naming(context):
        entry = batch_to_retry(Timeline.read(context), batch_id)
    risk = _risk_of(context, entry.mode, f"the files of batch {entry.id}")
    return Task(context, Request("retry", batch=entry.id), risk=risk)


def replay(context: Context, with_: list[str], without: list[str]) -> Task:
    with _naming(context):
        resolve_choices(Timeline.read(context), with_, without)
    tables = ", ".join(trusted_tables(context.manifest))
    risk = f"{context.manifest['name']}: a replay rebuilds {tables} from the archive, and undoes manual edits"
    return Task(context, Request("replay", with_=with_, without=without), risk=risk)


def erasures(contexts: list[Context], kind: str, values: list[str], is_dry_run: bool) -> list[Task]:
    try:
        return [Task(context, erasure_request(context, kind, values, is_dry_run)) for context in contexts]
    except KeyMissing as error:
        raise Refused([str(error)]) from None


def _delivery(context: Context, files: list[File], mode: str) -> Task | None:
    data = [file for file in files if not is_marker(context.manifest, file[1])]
    if not data:
        return None
    # A slow upload is ordered by arrival, which must then agree with the order of names.
    paths = {name: path for path, name in with_free_names(context, data, set())}
    ordered = [(paths[name], name) for name in in_name_order(paths)]
    return Task(context, Request(mode), ordered, _risk_of(context, mode, _listed(list(paths))))


def _waiting_delivery(context: Context, mode: str) -> Task | None:
    lake, inbox, requested = context.lake, context.places.inbox, already_requested(context)
    files = [file for file in lake.list(inbox) if (file.name, file.generation) not in requested]
    arrivals = Arrivals.of_inbox(context, files)
    taken, wanted = arrivals.first_delivery(files)
    if wanted:
        context.say(f"waiting for {wanted}; the files received so far stay in the inbox")
        return None
    if not (names := [file.name for file in taken if arrivals.inputs[file.name]]):
        context.say(f"no new files are waiting in {inbox}/. To deliver files, name them with --input")
        return None
    context.say(f"taking {_listed(names)} from the inbox")
    request = Request(mode, {file.name: file.generation for file in taken})
    return Task(context, request, risk=_risk_of(context, mode, _listed(names)))


def build(context: Context) -> Task | None:
    tables = context.manifest["sqlTables"]
    if any(changes_unseen(context.manifest, each) for each in tables) or (
        tables and out_of_date(context, Timeline.read(context))
    ):
        return Task(context, Request("build"))
    if not context.manifest["inputs"]:
        context.say("none of the tables that it reads has changed")
    return None


def _risk_of(context: Context, mode: str, source: str) -> str | None:
    if mode != "overwrite":
        return None
    return f"{context.manifest['name']}: an overwrite replaces every row of the appended tables that {source} will fill"


def _listed(names: list[str]) -> str:
    rest = f" and {counted(len(names) - NAMES_SHOWN, 'more file')}" if len(names) > NAMES_SHOWN else ""
    return printable(", ".join(names[:NAMES_SHOWN])) + rest


@contextmanager
def _naming(context: Context) -> Iterator[None]:
    try:
        yield
    except BadRequest as error:
        raise BadRequest(f"{context.manifest['name']}: {error}") from None
    except Refused as error:
        raise Refused([f"{context.manifest['name']}: {error}"]) from None
