"""Serves `run`, `retry`, `replay`, `erase` and `status`. The `lakeform` package comes from the uploaded zip.

The command line sends a request, and later the emulator's address, each as a line on standard input.
"""

import json
import os
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from lakeform.cloud.errors import describe
from lakeform.cloud.urls import locate
from lakeform.common.faults import Damaged, Refused, printable
from lakeform.common.personal import kinds_of
from lakeform.monitoring.status import status_of
from lakeform.state.request import BadRequest, Request
from local.channel import DONE, FAILED, WRONG_USAGE, end_with_parent, tell
from local.commands.externals import stand_ins_of
from local.commands.pipeline import HOLDER, LocalPipeline
from local.erasing import erase_in_order
from local.given_files import File, belonging, files_under
from local.jobs.spark import SMALL_BYTES, LocalSpark, needs_spark


def files_for(manifests: list[Any], paths: list[str] | None) -> dict[str, list[File]]:
    """Each pipeline's files. A single pipeline gets all the given files, and several get those that match an input."""
    if paths is None:
        return {each["name"]: _samples_of(each) for each in manifests}
    given = list(files_under(paths))
    if len(manifests) == 1:
        return {manifests[0]["name"]: given}
    matching = {each["name"]: belonging(each, given) for each in manifests}
    for _, name in sorted(set(given).difference(*matching.values())):
        tell(progress=f"{printable(name)} matches no input of any pipeline, and was not copied")
    return matching


def _samples_of(manifest: Any) -> list[File]:
    if not manifest["inputs"]:
        return []
    stand_ins = {path for paths in stand_ins_of(manifest).values() for path in paths}
    return list(files_under(str(path) for path in Path(manifest["sample"]).glob("*") if path not in stand_ins))


def start_spark(request: dict[str, Any], files: dict[str, list[File]]) -> LocalSpark:
    """Sets up Spark. If it will be needed, the JVM starts now, while the warehouse is still being deployed."""
    on_spark = [each["manifest"] for each in request["pipelines"] if needs_spark(each["manifest"])]
    to_read = []
    for manifest in on_spark:
        folders = [locate(manifest["folders"][folder]) for folder in ("inbox", "claimed")]
        if request["command"] != "run":
            folders += [locate(manifest["folders"]["rejected"])]
            folders += map(str, Path(locate(manifest["folders"]["archived"])).glob(f"*/{manifest['name']}"))
        to_read += [*files_under(filter(os.path.isdir, folders)), *files.get(manifest["name"], [])]
    small = sum(path.stat().st_size for path, _ in to_read) < SMALL_BYTES
    state, launches = Path(request["state"]), [manifest["job"]["launch"] for manifest in on_spark]
    spark = LocalSpark(state, request["jars"], launches, small, is_scratch=request.get("isScratch", False))
    if to_read and request["command"] != "status":
        spark.start_early()
    return spark


def attempt(pipeline: LocalPipeline, work: Callable[[], bool]) -> int:
    try:
        return DONE if work() else FAILED
    except (BadRequest, Damaged, Refused) as error:
        tell(refusal=f"{pipeline.name}: {error}")
        return WRONG_USAGE if isinstance(error, BadRequest) else FAILED
    except Exception as error:
        traceback.print_exc()
        tell(failure=f"{pipeline.name}: failed: {describe(error)}")
        return FAILED


def run_all(pipelines: list[LocalPipeline], work: Callable[[LocalPipeline], bool]) -> int:
    ended = {each.name: threading.Event() for each in pipelines}

    def run(pipeline: LocalPipeline) -> int:
        for name in ended.keys() & pipeline.manifest["upstream"].keys():
            ended[name].wait()
        try:
            return attempt(pipeline, partial(work, pipeline))
        finally:
            ended[pipeline.name].set()

    def in_turn(is_apart: bool) -> list[int]:
        return [run(each) for each in in_order if each.launcher.has_own_process == is_apart]

    # `upstream` includes indirect sources, so sorting by its length puts a pipeline after those that it reads.
    in_order = sorted(pipelines, key=lambda each: len(each.manifest["upstream"]))
    with ThreadPoolExecutor(1) as beside:
        apart = beside.submit(in_turn, is_apart=True)
        return max(in_turn(is_apart=False) + apart.result())


def run_one(request: dict[str, Any], files: dict[str, list[File]], pipeline: LocalPipeline) -> bool:
    if request.get("pull"):
        return pipeline.pull(files[pipeline.name], request.get("full", False), request["secrets"])
    return pipeline.run(files[pipeline.name], request.get("mode", "append"), samples=request.get("inputs") is None)


def erase(request: dict[str, Any], pipelines: list[LocalPipeline]) -> int:
    own = [each for each in pipelines if request["kind"] in kinds_of(each.manifest)]

    def serve(is_dry_run: bool) -> int:
        """Stores every request before carrying out any, so that a kill leaves no pipeline out."""
        folders = {each.name: each.ask_to_erase(request["kind"], request["values"], is_dry_run) for each in own}
        return run_all(own if is_dry_run else pipelines, lambda each: each.erase(folders.get(each.name)))

    try:
        return erase_in_order(request, len(own), serve)
    except Damaged as error:
        tell(refusal=str(error))
        return FAILED


def refuse_strays(pipelines: list[LocalPipeline], files: dict[str, list[File]]) -> int:
    if any(belonging(each.manifest, files[each.name]) for each in pipelines):
        return DONE
    patterns = [
        pattern for each in pipelines for spec in each.manifest["inputs"].values() for pattern in spec["patterns"]
    ]
    tell(refusal=f"None of the given files matches an input. The patterns are: {', '.join(patterns) or 'none'}")
    return FAILED


def tell_status(pipeline: LocalPipeline, manifest_url: str) -> bool:
    tell(status=status_of(pipeline.context, manifest_url, HOLDER))
    return True


def main() -> int:
    request = json.loads(sys.stdin.readline())
    command, paths = request["command"], request.get("inputs")
    files = files_for([each["manifest"] for each in request["pipelines"]], paths) if command == "run" else {}
    spark = start_spark(request, files)
    pipelines = [LocalPipeline(deployed, spark) for deployed in request["pipelines"]]

    ready = json.loads(sys.stdin.readline() or "null")
    threading.Thread(target=end_with_parent, daemon=True).start()
    if not ready:
        return FAILED
    os.environ["BIGQUERY_EMULATOR_HOST"] = ready["endpoint"]
    if command == "run":
        status = run_all(pipelines, partial(run_one, request, files))
        return max(status, refuse_strays(pipelines, files)) if paths else status
    if command == "status":
        urls = (deployed["manifestUrl"] for deployed in request["pipelines"])
        return max(attempt(each, partial(tell_status, each, url)) for each, url in zip(pipelines, urls, strict=True))
    if command == "erase":
        return erase(request, pipelines)
    if command == "rebuild":
        return run_all(pipelines, LocalPipeline.rebuild)
    (pipeline,) = pipelines
    if command == "retry":
        return attempt(pipeline, partial(pipeline.retry, request.get("batch")))
    replay = Request("replay", without=request["without"], with_=request["with"], rows_before=ready["rowsBefore"])
    return attempt(pipeline, partial(pipeline.replay, replay))


if __name__ == "__main__":
    tell(done=main())
    end_with_parent()
