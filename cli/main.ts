import { Command, CommanderError, InvalidArgumentError, Option } from "commander";
import { Failure } from "./errors";
import { PACKAGE } from "./package";
import { complain } from "./terminal";

const program = new Command("lakeform")
  .description("Runs a Lakeform project on this machine or in the cloud, and reviews what a change does to its data.")
  .version(PACKAGE.version)
  .exitOverride()
  .showHelpAfterError("Add --help to see how it is used.");

const examples = (...lines: string[]) => `\nExamples:\n${lines.map((line) => `  lakeform ${line}`).join("\n")}`;
const state = () => new Option("--state <dir>", "the local state folder (default: .lakeform in the project)");
const env = () =>
  new Option("--env <name>", "work on this deployed environment, with your own Google credentials").conflicts("state");
const yes = () => new Option("--yes", "do not ask before an overwrite or a replay in a protected environment");
const base = () =>
  new Option(
    "--base <ref>",
    "the commit to compare with (default: the merge base with origin/main, else with main, origin/HEAD or master)",
  );
const format = (...choices: string[]) =>
  new Option("--format <format>", "how to print it").choices(choices).default(choices[0]);

function mode(value: string): string {
  if (/^(append|overwrite)$/i.test(value)) return value.toLowerCase();
  throw new InvalidArgumentError("Use append or overwrite.");
}

function port(value: string): number {
  if (/^\d+$/.test(value) && Number(value) <= 65535) return Number(value);
  throw new InvalidArgumentError("Use a number up to 65535, or 0 for any free port.");
}

/** Each command's code is loaded only when it runs, so that help starts at once. */
function load(name: string, entry = name) {
  return async (...args: unknown[]) => {
    process.exitCode = await require(`./commands/${name}`)[entry](...args);
  };
}

program
  .command("run")
  .description("deploy dev locally, and run a batch of each pipeline; or have a deployed environment run one")
  .argument("[pipeline...]", "the pipelines to run (default: all)")
  .option("--input <path...>", "files and folders to deliver (default: the samples; with --env, what is in the inbox)")
  .option("--mode <mode>", "append or overwrite, for tables that are written by append", mode, "append")
  .addOption(new Option("--pull", "pull from the sources, and deliver no samples").conflicts(["mode", "watch"]))
  .option("--full", "with --pull: ignore the cursors, and so find deleted rows")
  .addOption(
    new Option("--watch", "run the samples again after each save, in a scratch state, and show the rows").conflicts([
      "input",
      "mode",
      "samples",
      "state",
      "env",
    ]),
  )
  .addOption(
    new Option(
      "--no-samples",
      "deliver nothing: take what waits, and build the tables from SQL that are out of date",
    ).conflicts("input"),
  )
  .addOption(state())
  .addOption(env())
  .addOption(yes())
  .addHelpText(
    "after",
    examples(
      "run",
      "run orders --watch",
      "run orders --input ~/Downloads/orders.csv",
      "run orders --input 2024/ --mode overwrite",
      "run orders --env prod --input orders.csv",
      "run shop --pull",
    ),
  )
  .action(load("run"));

program
  .command("check")
  .description("find the errors in all SQL as BigQuery would, with no rows")
  .argument("[pipeline...]", "the pipelines to check (default: all)")
  .option("--update", "write the columns of the tables from SQL that declare none")
  .addHelpText("after", examples("check", "check marts --update"))
  .action(load("check"));

program
  .command("test")
  .description("run the samples in a scratch state, and compare tables and views with expected/<name>.csv")
  .argument("[pipeline...]", "the pipelines to test (default: all)")
  .option("--update", "write what the samples give into the expected files")
  .addHelpText("after", examples("test", "test orders", "test orders --update"))
  .action(load("test"));

program
  .command("status")
  .description("say what waits, what is stuck or late, how the last batches ended, and which tables await a replay")
  .argument("[pipeline...]", "the pipelines to show (default: all)")
  .addOption(state())
  .addOption(env())
  .addOption(format("table", "json"))
  .addHelpText("after", examples("status", "status orders --format json", "status --env prod"))
  .action(load("status"));

program
  .command("retry")
  .description("deliver the files of a refused or abandoned batch again")
  .argument("<pipeline>", "whose batch it is")
  .argument("[batch]", "its id (default: the latest)")
  .addOption(state())
  .addOption(env())
  .addOption(yes())
  .addHelpText("after", examples("retry orders"))
  .action(load("retry"));

program
  .command("replay")
  .description("rebuild a pipeline's tables from its archived files, under today's declaration and job")
  .argument("<pipeline>", "which to rebuild")
  .option("--without <batch_or_file...>", "leave these out, in later replays too")
  .option("--with <batch_or_file...>", "take these back, or put a refused batch in its original place")
  .addOption(state())
  .addOption(env())
  .addOption(yes())
  .addHelpText(
    "after",
    examples("replay orders", "replay orders --without wrong.csv", "replay orders --with monday.csv"),
  )
  .action(load("replay"));

program
  .command("erase")
  .description("erase people from every table and stored file, for good")
  .argument("<kind>", 'as a column declares it, such as customer for .identifies("customer")')
  .argument("<value...>", "that column's value for each person")
  .option("--dry-run", "list what would change, and change nothing")
  .option("--yes", "do not ask first")
  .addOption(state())
  .addOption(env())
  .addHelpText("after", examples("erase customer 1042 --dry-run", "erase person ana@example.org --env prod"))
  .action(load("erase"));

program
  .command("query")
  .description("run GoogleSQL on the local warehouse, or on a deployed one")
  .argument("[sql]", "the query (default: standard input)")
  .addOption(state())
  .addOption(env())
  .addOption(format("table", "csv", "json"))
  .addHelpText(
    "after",
    examples(
      'query "SELECT COUNT(*) FROM orders.orders"',
      'query --format csv "SELECT * FROM orders.lakeform_ledger"',
      "query < report.sql",
    ),
  )
  .action(load("query"));

program
  .command("serve")
  .description("start Trino on this machine, so that any SQL tool can read the local Iceberg tables")
  .option("--port <number>", "where it listens on 127.0.0.1; 0 takes any free port", port, 8080)
  .addOption(state())
  .addHelpText("after", examples("serve", "serve --port 8090"))
  .action(load("serve"));

program
  .command("review")
  .description("say what a change does to data, and exit 1 if it loses any")
  .addOption(base().conflicts(["before", "after", "plan"]))
  .option("--before <file>", "a cdk.tf.json to compare from")
  .option("--after <file>", "a cdk.tf.json to compare to")
  .addOption(new Option("--plan <file>", "a real plan, from terraform show -json").conflicts(["before", "after"]))
  .addOption(format("text", "markdown", "json"))
  .addHelpText("after", examples("review", "review --base origin/main --format markdown", "review --plan plan.json"))
  .action(load("review"));

program
  .command("diff")
  .description("run the base and the working tree on the same files, and say what differs in rows and totals")
  .argument("[pipeline...]", "the pipelines to compare (default: every pipeline that changed, and those downstream)")
  .addOption(base())
  .option("--state <dir>", "replay this state's archive in place of the samples. It is left as it is")
  .addOption(format("text", "markdown", "json"))
  .addHelpText("after", examples("diff", "diff orders --state .lakeform", "diff --base origin/main --format markdown"))
  .action(load("diff"));

program
  .command("doctor")
  .description("say what would stop this machine, a first deploy, or a deployed environment")
  .option("--env <name>", "check this environment in Google Cloud, with your own credentials")
  .addHelpText("after", examples("doctor", "doctor --env dev"))
  .action(load("doctor"));

program
  .command("cost")
  .description("estimate what each environment costs a month while idle, and each pipeline for a batch")
  .argument("[env]", "which environment (default: all)")
  .addOption(format("table", "json"))
  .addHelpText("after", examples("cost", "cost prod --format json"))
  .action(load("cost"));

program
  .command("report")
  .description("write the project's catalog as one HTML page: lineage, tables, columns, batches and charts")
  .addOption(state())
  .addOption(env())
  .addHelpText("after", examples("report", "report --env prod"))
  .action(load("report"));

program
  .command("init")
  .description("make a new project")
  .argument("<dir>", "its folder; files that are already there are kept")
  .option("--composer", "run batches on Composer, which costs money while idle")
  .addHelpText("after", examples("init .", "init my-platform --composer"))
  .action(load("init"));

program
  .command("new")
  .description("add a pipeline with a table for each kind of file, or for each table of a database")
  .argument("<name>", "small letters, digits and underscores")
  .option(
    "--from <path...>",
    "take the columns from these files and folders (CSV, Excel, JSON, Parquet or SQLite), or from a postgresql:// or mysql:// URL",
  )
  .option("--locale <tag>", "how to read 1.234 and 01/02/2024 (default: as the files suggest, or en-US)")
  .addHelpText(
    "after",
    examples(
      "new orders",
      "new orders --from ~/Downloads/orders.csv",
      "new shop --from exports/",
      'new shop --from "$DATABASE_URL"',
    ),
  )
  .action(load("new", "newPipeline"));

program.addHelpText(
  "after",
  examples("new orders --from orders.csv", "run orders", 'query "SELECT * FROM orders.orders"', "review"),
);

// Leaving closes the pipes to the emulator and the engines, which end on that.
process.on("SIGINT", () => process.exit(130)).on("SIGTERM", () => process.exit(143));
// A reader such as `head` may close the pipe early.
process.stdout.on("error", () => process.exit());

// SQL may start with a comment, which would be taken for an option.
const argv = process.argv.map((word) => (/^--[^=]*\s/.test(word) ? ` ${word}` : word));

program.parseAsync(argv).catch((error: NodeJS.ErrnoException) => {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2;
    return;
  }
  // Anything but a known failure or the system's refusal is a fault in Lakeform, and its stack trace helps to mend it.
  complain(error instanceof Failure || error.syscall ? error.message : String(error.stack));
  if (/\bENOSPC\b/.test(error.message)) complain("The disk is full. Free some space, and run again.");
  process.exitCode = error instanceof Failure ? error.status : 1;
});
