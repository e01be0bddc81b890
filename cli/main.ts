import { Command, CommanderError, InvalidArgumentError, Option } from "commander";
import { Failure } from "./errors";
import { PACKAGE } from "./package";
import { complain } from "./terminal";

const program = new Command("lakeform")
  .description("Run a Lakeform project on this machine or on Google Cloud, and review what a change does to its data.")
  .version(PACKAGE.version)
  .exitOverride()
  .showHelpAfterError("Add --help to see the usage.");

const examples = (...lines: string[]) => `\nExamples:\n${lines.map((line) => `  lakeform ${line}`).join("\n")}`;
const state = () =>
  new Option("--state <dir>", "the folder that holds the local lake and warehouse (default: .lakeform in the project)");
const env = () =>
  new Option("--env <name>", "use this deployed environment, such as prod, with your own Google credentials").conflicts(
    "state",
  );
const yes = () => new Option("--yes", "skip the confirmation of an overwrite or a replay in a protected environment");
const base = () =>
  new Option(
    "--base <ref>",
    "the commit to compare with (default: the merge base with origin/main, else with main, origin/HEAD or master)",
  );
const format = (...choices: string[]) =>
  new Option("--format <format>", "the output format").choices(choices).default(choices[0]);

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
  .description("run a batch of each pipeline on this machine, or with --env in a deployed environment")
  .argument("[pipeline...]", "the pipelines to run (default: all)")
  .option(
    "--input <path...>",
    "the files and folders to load (default: each pipeline's sample/ folder; with --env, the files in the inbox)",
  )
  .option("--mode <mode>", "append or overwrite; applies only to tables whose write mode is append", mode, "append")
  .addOption(
    new Option(
      "--pull",
      "pull from the pipelines' databases, APIs and other sources instead of loading the samples",
    ).conflicts(["mode", "watch"]),
  )
  .option("--full", "with --pull: ignore the cursors and pull every row, which also finds deleted rows")
  .addOption(
    new Option("--watch", "after each save, run the samples into temporary tables and show the rows").conflicts([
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
      "load only the files that are already in the inbox, and rebuild the SQL tables that are out of date",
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
  .description("find the errors that BigQuery would report in the project's SQL, without running it")
  .argument("[pipeline...]", "the pipelines to check (default: all)")
  .option(
    "--update",
    "for each SQL table that declares no columns, write the inferred columns to its .columns.json file",
  )
  .addHelpText("after", examples("check", "check marts --update"))
  .action(load("check"));

program
  .command("test")
  .description("run the samples into temporary tables, and compare each table and view with its expected/<name>.csv")
  .argument("[pipeline...]", "the pipelines to test (default: all)")
  .option("--update", "write the actual rows to the expected files")
  .addHelpText("after", examples("test", "test orders", "test orders --update"))
  .action(load("test"));

program
  .command("status")
  .description("show waiting files, stuck or late pipelines, recent batches, and the tables that need a replay")
  .argument("[pipeline...]", "the pipelines to show (default: all)")
  .addOption(state())
  .addOption(env())
  .addOption(format("table", "json"))
  .addHelpText("after", examples("status", "status orders --format json", "status --env prod"))
  .action(load("status"));

program
  .command("retry")
  .description("load the files of a refused or abandoned batch again")
  .argument("<pipeline>", "the pipeline that the batch belongs to")
  .argument("[batch]", "the batch's id, as lakeform status shows it (default: the latest refused or abandoned batch)")
  .addOption(state())
  .addOption(env())
  .addOption(yes())
  .addHelpText("after", examples("retry orders"))
  .action(load("retry"));

program
  .command("replay")
  .description("rebuild a pipeline's tables from its archived files, with the current declaration and job")
  .argument("<pipeline>", "the pipeline to rebuild")
  .option("--without <batch_or_file...>", "leave these batches or files out of this replay and of later replays")
  .option(
    "--with <batch_or_file...>",
    "include batches or files that --without left out, or include a refused batch at its original place in the order",
  )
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
  .description("permanently erase people from every table and stored file")
  .argument("<kind>", 'the kind of person, such as customer for a column declared with .identifies("customer")')
  .argument("<value...>", "each person's value in that column, such as a customer id")
  .option("--dry-run", "list what would change, and change nothing")
  .option("--yes", "skip the confirmation")
  .addOption(state())
  .addOption(env())
  .addHelpText("after", examples("erase customer 1042 --dry-run", "erase person ana@example.org --env prod"))
  .action(load("erase"));

program
  .command("query")
  .description("run a GoogleSQL query on the local warehouse, or with --env on BigQuery")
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
  .option("--port <number>", "the port to listen on at 127.0.0.1; 0 picks a free port", port, 8080)
  .addOption(state())
  .addHelpText("after", examples("serve", "serve --port 8090"))
  .action(load("serve"));

program
  .command("review")
  .description("show what deploying a change would do to stored data, and exit with status 1 if data would be lost")
  .addOption(base().conflicts(["before", "after", "plan"]))
  .option("--before <file>", "compare two synthesized stacks: the cdk.tf.json before the change")
  .option("--after <file>", "with --before: the cdk.tf.json after the change")
  .addOption(
    new Option("--plan <file>", "review a Terraform plan, as written by terraform show -json").conflicts([
      "before",
      "after",
    ]),
  )
  .addOption(format("text", "markdown", "json"))
  .addHelpText("after", examples("review", "review --base origin/main --format markdown", "review --plan plan.json"))
  .action(load("review"));

program
  .command("diff")
  .description("run a base commit and the working tree on the same files, and show how the rows and totals differ")
  .argument("[pipeline...]", "the pipelines to compare (default: every pipeline that changed, and those downstream)")
  .addOption(base())
  .option(
    "--state <dir>",
    "use the archived files of this state folder instead of the samples; the folder is not changed",
  )
  .addOption(format("text", "markdown", "json"))
  .addHelpText("after", examples("diff", "diff orders --state .lakeform", "diff --base origin/main --format markdown"))
  .action(load("diff"));

program
  .command("doctor")
  .description(
    "check this machine's tools, or with --env check a Google Cloud environment before or after its first deploy",
  )
  .option("--env <name>", "check this environment in Google Cloud, with your own credentials")
  .addHelpText("after", examples("doctor", "doctor --env dev"))
  .action(load("doctor"));

program
  .command("cost")
  .description("estimate each environment's monthly cost while idle, and each pipeline's cost per batch")
  .argument("[env]", "the environment to estimate (default: all)")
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
  .description("create a project")
  .argument("<dir>", "the project's folder; files that are already there are kept")
  .option("--composer", "run batches on Cloud Composer (Airflow), which costs money while idle (default: serverless)")
  .addHelpText("after", examples("init .", "init my-platform --composer"))
  .action(load("init"));

program
  .command("new")
  .description("add a pipeline with a table for each kind of file, or for each table of a database")
  .argument("<name>", "the pipeline's name: lower-case letters, digits and underscores")
  .option(
    "--from <path...>",
    "infer the columns from these files and folders (CSV, Excel, JSON, Parquet or SQLite), or from a postgresql:// or mysql:// URL",
  )
  .option(
    "--locale <tag>",
    "the locale, such as pt-BR, that decides how to read 1.234 and 01/02/2024 (default: inferred from the files, else en-US)",
  )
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
  examples("init .", "new orders --from orders.csv", "run orders", 'query "SELECT * FROM orders.orders"', "review"),
);

// Exiting closes the pipes to the emulator and the engines, which makes them exit too.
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
  // Anything but a Failure or a system call's error is a bug in Lakeform, and its stack trace helps to fix it.
  complain(error instanceof Failure || error.syscall ? error.message : String(error.stack));
  if (/\bENOSPC\b/.test(error.message)) complain("The disk is full. Free some space, and run again.");
  process.exitCode = error instanceof Failure ? error.status : 1;
});
