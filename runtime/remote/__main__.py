"""Serves one `--env` command. The CLI names the environment, learns what is deployed, then sends the command."""

import traceback
from typing import Any

from google.api_core.exceptions import GoogleAPICallError

from lakeform.common.personal import kinds_of
from lakeform.monitoring.status import status_of
from lakeform.state.context import Context
from local.channel import DONE, FAILED, end_with_parent, listen, receive, tell
from local.erasing import erase_in_order
from remote.deployed import deployed_pipelines
from remote.following import Follower
from remote.query import run_query
from remote.tasks import Task, build, deliveries, erasures, pulls, replay, retry, waiting_deliveries
from remote.troubles import explain


def context_of(manifest: Any) -> Context:
    return Context(manifest, lambda text: tell(progress=f"{manifest['name']}: {text}"))


def tasks_for(command: dict[str, Any], contexts: list[Context]) -> list[Task]:
    if command["command"] == "retry":
        return [retry(contexts[0], command.get("batch"))]
    if command["command"] == "replay":
        return [replay(contexts[0], command["with"], command["without"])]
    if command.get("pull"):
        return pulls(contexts, command.get("full", False))
    if "deliveries" in command:
        return [task for paths in command["deliveries"] for task in deliveries(contexts, paths, "append")]
    if "inputs" in command:
        return deliveries(contexts, command["inputs"], command["mode"])
    return waiting_deliveries(contexts, command["mode"])


def carry_out(tasks: list[Task]) -> int:
    if risks := [task.risk for task in tasks if task.risk]:
        tell(risks=risks)
        receive()  # No answer comes unless it is yes.
    follower = Follower()
    for task in tasks:
        follower.begin(task)
    return DONE if follower.wait_for_all() else FAILED


def erase(command: dict[str, Any], contexts: list[Context]) -> int:
    own = [each for each in contexts if command["kind"] in kinds_of(each.manifest)]
    status = erase_in_order(
        command, len(own), lambda is_dry_run: carry_out(erasures(own, command["kind"], command["values"], is_dry_run))
    )
    # Downstream pipelines would rebuild at their next five-minute check. Asking now lets the command wait for them.
    for context in sorted(contexts, key=lambda each: len(each.manifest["upstream"])):
        follows = any(each.manifest["name"] in context.manifest["upstream"] for each in own)
        if follows and status == DONE and not command["dryRun"] and (task := build(context)):
            status = carry_out([task])
    return status


def serve(environment: dict[str, Any]) -> int:
    while "queries" in environment:
        try:
            tell(answer=run_query(sql=receive()["sql"], **environment["queries"]))
        except GoogleAPICallError as error:
            tell(**explain(error, environment["name"]) or {"error": traceback.format_exc()})
    tell(deployed=deployed_pipelines(environment["codeFolder"], environment["declared"]))
    command = receive()
    contexts = [context_of(each["manifest"]) for each in command["pipelines"]]
    if command["command"] == "erase":
        return erase(command, contexts)
    if command["command"] != "status":
        return carry_out(tasks_for(command, contexts))
    for context, deployed in zip(contexts, command["pipelines"], strict=True):
        tell(status=status_of(context, deployed["manifestUrl"]))
    return DONE


def main() -> None:
    listen()
    environment = receive()
    try:
        tell(done=serve(environment))
    except Exception as error:
        tell(**explain(error, environment["name"]) or {"error": traceback.format_exc()})
    end_with_parent()


if __name__ == "__main__":
    main()
